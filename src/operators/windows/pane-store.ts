import { nullable } from '../../codecs/basic.ts';
import { type Binary, delimit, toBinary, toPayload, undelimit } from '../../codecs/binary.ts';
import type { Codec } from '../../codecs/codec.ts';
import { type Cells, type Format, formatOf, type Scope } from '../../state/cells.ts';
import type { MapState } from '../../state/handles.ts';
import { mapState } from '../../state/map-state.ts';
import { decodeNumber, encodeNumber, NUMBER_BYTES } from '../../state/ordered-key.ts';
import type { StateSpec } from '../../state/spec.ts';
import type { Pane } from './pane.ts';
import type { Windowed } from './windows.ts';

/** The current window and the one in its grace, which is all that most keys have. */
const HEAD_PANES = 2;

/**
 * The current key's panes, by their starts. The latest ones share one entry, the head, so that most records read and
 * write nothing else. Earlier ones go to a sorted map, which is empty unless the head is full.
 */
export class PaneStore<A> {
  readonly #heads: Cells<Pane<A>[]>;
  readonly #earlier: MapState<number, Pane<A>>;
  readonly #scope: Scope;

  constructor(heads: Cells<Pane<A>[]>, earlier: MapState<number, Pane<A>>, scope: Scope) {
    this.#heads = heads;
    this.#earlier = earlier;
    this.#scope = scope;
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
    this.#heads.set(this.#scope.key, head);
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
    if (rest.length > 0) this.#heads.set(this.#scope.key, rest);
    else this.#heads.delete(this.#scope.key);
  }

  /** The panes that start at `start` or before it, the latest first. */
  *backFrom(start: number): Generator<Pane<A>> {
    const head = this.#head();
    yield* head.filter((pane) => pane.start <= start).reverse();
    if (head.length === HEAD_PANES) yield* this.#earlier.values({ to: start + 1, reverse: true });
  }

  #head(): Pane<A>[] {
    return this.#heads.get(this.#scope.key) ?? [];
  }
}

function isEarlier(start: number, head: readonly Pane<unknown>[]): boolean {
  return head.length === HEAD_PANES && start < head[0].start;
}

/** For each pane: its start, end and timestamp, and its value with its length. */
function panesFormat<A>(values: Format<A>): Format<Pane<A>[]> {
  return {
    write(panes: Pane<A>[]): Binary {
      let stored = '';
      for (const { start, end, timestamp, value } of panes) {
        stored += encodeNumber(start) + encodeNumber(end) + encodeNumber(timestamp) + delimit(values.write(value));
      }
      return stored;
    },
    read(stored: Binary): Pane<A>[] {
      const panes: Pane<A>[] = [];
      for (let at = 0; at < stored.length; ) {
        const [value, next] = undelimit(stored, at + 3 * NUMBER_BYTES);
        panes.push({
          start: decodeNumber(stored, at),
          end: decodeNumber(stored, at + NUMBER_BYTES),
          value: values.read(value),
          timestamp: decodeNumber(stored, at + 2 * NUMBER_BYTES),
        });
        at = next;
      }
      return panes;
    },
  };
}

export function paneState<A>(name: string, codec: Codec<A>, endsOutside: 0 | 1): StateSpec<PaneStore<A>> {
  const format = panesFormat(formatOf(nullable(codec)) as Format<A>);
  const earlier = mapState<number, Pane<A>>({
    encode: (pane) => toPayload(format.write([pane])),
    decode: (bytes) => format.read(toBinary(bytes))[0],
  });
  return {
    name,
    kind: 'map',
    timeRanges: true,
    open: (tables, _name, scope) =>
      new PaneStore(tables.table(name, format), earlier.open(tables, `${name}/earlier`, scope), scope),
    view(store, { from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY }): Windowed<A>[] | undefined {
      const found: Windowed<A>[] = [];
      for (const { start, end, value } of store.backFrom(to)) {
        if (end - endsOutside < from) break;
        found.push({ start, end, value });
      }
      return store.isEmpty ? undefined : found.reverse();
    },
  };
}
