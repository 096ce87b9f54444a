import type { Codec, MapState, StateSpec, ValueState } from '../../index.ts';
import { paneTables, withRangeView } from '../internals.ts';
import type { Pane } from './pane.ts';
import type { Windowed } from './windows.ts';

/** The current window and the one in its grace, which is all that most keys have. */
const HEAD_PANES = 2;

/**
 * The current key's panes, by their starts. The latest ones share one entry, the head, so that most records read and
 * write nothing else. Earlier ones go to a sorted map, which is empty unless the head is full.
 */
export class PaneStore<A> {
  readonly #latest: ValueState<Pane<A>[]>;
  readonly #earlier: MapState<number, Pane<A>>;

  constructor(latest: ValueState<Pane<A>[]>, earlier: MapState<number, Pane<A>>) {
    this.#latest = latest;
    this.#earlier = earlier;
  }

  get isEmpty(): boolean {
    return this.#head().length === 0;
  }

  get(start: number): Pane<A> | undefined {
    const head = this.#head();
    return isEarlier(start, head) ? this.#earlier.get(start) : head.find((pane) => pane.start === start);
  }

  set(pane: Pane<A>): void {
    const head = this.#head();
    if (isEarlier(pane.start, head)) return this.#earlier.set(pane.start, pane);
    const at = head.findLastIndex(({ start }) => start <= pane.start);
    if (at >= 0 && head[at].start === pane.start) head[at] = pane;
    else head.splice(at + 1, 0, pane);
    if (head.length > HEAD_PANES) this.#earlier.set(head[0].start, head.shift() as Pane<A>);
    this.#latest.set(head);
  }

  delete(start: number): void {
    const head = this.#head();
    if (isEarlier(start, head)) return void this.#earlier.delete(start);
    const rest = head.filter((pane) => pane.start !== start);
    if (rest.length < head.length && head.length === HEAD_PANES && this.#earlier.size > 0) {
      const [next] = this.#earlier.values({ reverse: true });
      this.#earlier.delete(next.start);
      rest.unshift(next);
    }
    if (rest.length > 0) this.#latest.set(rest);
    else this.#latest.clear();
  }

  /** The panes that start at `start` or before it, the latest first. */
  *backFrom(start: number): Generator<Pane<A>> {
    const head = this.#head();
    yield* head.filter((pane) => pane.start <= start).reverse();
    if (head.length === HEAD_PANES) yield* this.#earlier.values({ to: start + 1, reverse: true });
  }

  #head(): Pane<A>[] {
    return this.#latest.get() ?? [];
  }
}

function isEarlier(start: number, head: readonly Pane<unknown>[]): boolean {
  return head.length === HEAD_PANES && start < head[0].start;
}

export function paneState<A>(name: string, codec: Codec<A>, endsOutside: 0 | 1): StateSpec<PaneStore<A>> {
  const tables = paneTables(name, codec, (head, earlier) => new PaneStore(head, earlier));
  return withRangeView(tables, (store, { from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY }) => {
    const found: Windowed<A>[] = [];
    for (const { start, end, value } of store.backFrom(to)) {
      if (end - endsOutside < from) break;
      found.push({ start, end, value });
    }
    return store.isEmpty ? undefined : found.reverse();
  });
}
