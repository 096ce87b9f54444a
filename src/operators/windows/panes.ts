import type { Context, StateSpec, Timer, Timers } from '../../index.ts';
import { copyOf, type Fold, forEmitting, returned } from '../support/fold.ts';
import type { Pane } from './pane.ts';
import type { PaneStore } from './pane-store.ts';
import type { Placement, Scheme } from './scheme.ts';
import type { Windowed } from './windows.ts';

type PaneContext<K, A> = Omit<Context<K, { panes: StateSpec<PaneStore<A>> }, Windowed<A | null>>, 'shared'>;

const CLOSE = 'c';
const DELETE = 'd';

/**
 * The label says what is due, and how long after the window's start. It ends in the window's age, so that timers for one
 * moment sort in the order in which they were set, and a commit rewrites few pages of their tree.
 */
function remind(timers: Timers, step: string, start: number, at: number): void {
  timers.set('event', at, `${step}${at - start} ${timers.now('event') - start}`);
}

/** The life of one operator's panes: each is filled, closed and deleted. Which ones there are is up to the scheme. */
export class Panes<K, V, A> implements Placement<A> {
  readonly #scheme: Scheme;
  readonly #fold: Fold<K, V, A>;
  // The record at hand.
  #context!: PaneContext<K, A>;
  #value!: V;
  #taken = false;

  constructor(scheme: Scheme, fold: Fold<K, V, A>) {
    this.#scheme = scheme;
    this.#fold = fold;
  }

  get store(): PaneStore<A> {
    return this.#context.state.panes;
  }

  /** Returns whether any window took the record. */
  onValue(value: V, context: PaneContext<K, A>): boolean {
    this.#context = context;
    this.#value = value;
    this.#taken = false;
    this.#scheme.place(this, context.timestamp, value);
    return this.#taken;
  }

  onTimer({ at, label }: Timer, { state, timers, emit }: PaneContext<K, A>): void {
    const pane = state.panes.get(at - Number.parseInt(label.slice(1), 10));
    if (!pane) return;
    const { start, end, value, timestamp } = pane;
    const { closesAfterMs, keptMs, final } = this.#scheme;
    const closesAt = end + closesAfterMs;
    if (label[0] === CLOSE) {
      // A session's timer is moved only when it fires, rather than with every record.
      if (closesAt > at) return remind(timers, CLOSE, start, closesAt);
      if (final) emit({ start, end, value }, timestamp);
      if (keptMs > 0) return remind(timers, DELETE, start, closesAt + keptMs);
    } else if (closesAt + keptMs > at) {
      // The grace or retention has grown, or this is a newer session with the same start, which has yet to close.
      return remind(timers, DELETE, start, closesAt + Math.max(keptMs, 1));
    }
    state.panes.delete(start);
  }

  isOpen(end: number): boolean {
    return end + this.#scheme.closesAfterMs > this.#context.timers.now('event');
  }

  add(start: number, end: number, stored: Pane<A> | undefined, contents?: Pane<A>): void {
    const { key, timestamp } = this.#context;
    const before = contents ?? stored;
    const fold = this.#fold;
    const repeats =
      fold.distinct && !fold.distinct.isNew(this.#value, this.#context, start, end + this.#scheme.closesAfterMs);
    const value = returned(
      before ? (repeats ? before.value : fold.add(before.value, this.#value, key)) : fold.first(this.#value, key),
    );
    this.#taken = true;
    this.put({ start, end, value, timestamp: Math.max(timestamp, before?.timestamp ?? 0) }, stored);
  }

  put(pane: Pane<A>, stored?: Pane<A>): void {
    const { state, timers, emit } = this.#context;
    const { start, end, value, timestamp } = pane;
    state.panes.set(pane);
    if (!stored) remind(timers, CLOSE, start, end + this.#scheme.closesAfterMs);
    if (!this.#scheme.final)
      emit({ start, end, value: forEmitting(value, stored?.value, this.#fold.codec) }, timestamp);
  }

  copy(pane: Pane<A>): Pane<A> {
    return { ...pane, value: copyOf(pane.value, this.#fold.codec) };
  }

  merge(sessions: readonly Pane<A>[], start: number): Pane<A> | undefined {
    const { key, emit } = this.#context;
    let merged: Pane<A> | undefined;
    for (const pane of sessions) {
      if (pane.start !== start) this.store.delete(pane.start);
      if (!this.#scheme.final) emit({ start: pane.start, end: pane.end, value: null }, pane.timestamp);
      merged = merged
        ? { ...pane, value: returned(this.#fold.merge?.(this.copy(merged).value, pane.value, key) as A) }
        : pane;
    }
    return merged;
  }
}
