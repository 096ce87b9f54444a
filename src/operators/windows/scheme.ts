import { millisecondsOf, TailraceError } from '../../index.ts';
import type { Pane } from './pane.ts';
import type { PaneStore } from './pane-store.ts';
import type { WindowOptions, Windows } from './windows.ts';

/** What a scheme can do with the current record and its key's panes. */
export interface Placement<A> {
  readonly store: PaneStore<A>;
  isOpen(end: number): boolean;
  /** Adds the record to the `stored` pane with this start, or to a new one, which may begin with other contents. */
  add(start: number, end: number, stored: Pane<A> | undefined, contents?: Pane<A>): void;
  /** Stores a new pane as it is, without the record. */
  put(pane: Pane<A>): void;
  copy(pane: Pane<A>): Pane<A>;
  /** Withdraws sessions in favour of one with this start, and returns their joint contents. */
  merge(sessions: readonly Pane<A>[], start: number): Pane<A> | undefined;
}

/** What an aggregation needs to know of its windows. */
export interface Scheme extends Windows {
  /** How time is cut, in words. It is stored and compared, so its wording must never change. */
  readonly cut: string;
  readonly final: boolean;
  readonly idleMs: number | undefined;
  /** From a window's `end` to the first event time at which it is closed. */
  readonly closesAfterMs: number;
  /** From then until it is deleted. */
  readonly keptMs: number;
  /** 1 if `end` lies outside the window. */
  readonly endsOutside: 0 | 1;
  readonly merges: boolean;
  /** The latest `end` of a window that a record with this timestamp can lead to. */
  lastEnd(timestamp: number, value?: unknown): number;
  /** Whether a window's contents can pass to another, by merging or copying. */
  readonly sharesContents: boolean;
  /** Adds the current record to its open windows. */
  place(panes: Placement<unknown>, timestamp: number, value: unknown): void;
}

type Shape = Pick<Scheme, 'cut' | 'endsOutside' | 'lastEnd' | 'place'> & {
  /** How far beyond its last instant a window can take a record in. */
  readonly reachMs?: number;
  /** How long later windows are made from a closed one. */
  readonly neededMs?: number;
};

export function scheme(options: WindowOptions, { reachMs, neededMs = 0, ...shape }: Shape): Scheme {
  const { grace = 0, emit = 'updates', retention = 0, idle } = options;
  if (emit !== 'updates' && emit !== 'final') {
    throw new TailraceError('INVALID_TOPOLOGY', `A window's emit cannot be '${emit}'. Give 'updates' or 'final'.`);
  }
  return {
    ...shape,
    final: emit === 'final',
    idleMs: idle === undefined ? undefined : millisecondsOf(idle, "A window's idle timeout", 1),
    closesAfterMs: 1 - shape.endsOutside + (reachMs ?? 0) + millisecondsOf(grace, "A window's grace"),
    keptMs: Math.max(neededMs, millisecondsOf(retention, "A window's retention")),
    merges: reachMs !== undefined,
    sharesContents: reachMs !== undefined || neededMs > 0,
  };
}
