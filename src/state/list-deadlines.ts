import type { ListState, ValueState } from './handles.ts';

export interface CuttableList<V> extends ListState<V> {
  /** Removes the items from `from` and before `to`. */
  cut(from: number, to: number): void;
}

const NONE: readonly number[] = [];

/**
 * The deadlines of a list's items. They ascend, except where the TTL was shortened. Those indexes are kept as `breaks`,
 * so the earliest deadline is the first item's or one of theirs.
 */
export class ListDeadlines {
  readonly #deadlines: CuttableList<number>;
  readonly #breaks: ValueState<readonly number[]>;

  constructor(deadlines: CuttableList<number>, breaks: ValueState<readonly number[]>) {
    this.#deadlines = deadlines;
    this.#breaks = breaks;
  }

  earliest(): number | undefined {
    return this.#deadlines.at(this.#indexOfEarliest());
  }

  /** The item with the earliest deadline and, if they lie within the list, those behind it that are due too. */
  due(now: number): [from: number, to: number] {
    const from = this.#indexOfEarliest();
    let to = from + 1;
    // A cut within the list moves items, so one cut takes all that it can.
    while (from > 0 && (this.#deadlines.at(to) ?? Number.POSITIVE_INFINITY) <= now) to++;
    return [from, to];
  }

  push(deadline: number): void {
    const { length } = this.#deadlines;
    if (length > 0 && deadline < (this.#deadlines.at(-1) as number)) {
      this.#breaks.set([...(this.#breaks.get() ?? NONE), length]);
    }
    this.#deadlines.push(deadline);
  }

  cut(from: number, to: number): void {
    this.#deadlines.cut(from, to);
    const before = this.#breaks.get();
    if (!before) return;
    const moved = before.map((index) => (index <= from ? index : Math.max(from, index - (to - from))));
    const after = [...new Set(moved)].filter((index) => index > 0 && index < this.#deadlines.length);
    if (after.length > 0) this.#breaks.set(after);
    else this.#breaks.clear();
  }

  clear(): void {
    this.#deadlines.clear();
    this.#breaks.clear();
  }

  #indexOfEarliest(): number {
    let earliest = 0;
    for (const index of this.#breaks.get() ?? NONE) {
      // A release that knows no breaks may have shortened the list since.
      const deadline = this.#deadlines.at(index) ?? Number.POSITIVE_INFINITY;
      if (deadline < (this.#deadlines.at(earliest) as number)) earliest = index;
    }
    return earliest;
  }
}
