import type { MapState } from '../../index.ts';
import type { Link, Table } from './layout.ts';
import { pageUnder, Sets } from './sets.ts';
import { tupleOf, type Values } from './values.ts';

/** Every table's rows, once each, and the indexes over them. A row's id is the tuple of its key. */
export class Rows {
  readonly #rows: MapState<string, Values>;
  readonly #indexes: Sets;

  constructor(rows: MapState<string, Values>, indexes: MapState<string, Values>) {
    this.#rows = rows;
    this.#indexes = new Sets(indexes);
  }

  get(table: Table, id: string): Values | undefined {
    return this.#rows.get(table.prefix + id);
  }

  /** `before` is what is stored now. Undefined stands for no row. */
  replace(table: Table, id: string, before: Values | undefined, after: Values | undefined): void {
    if (after) this.#rows.set(table.prefix + id, after);
    else this.#rows.delete(table.prefix + id);
    for (const { prefix, slots } of table.indexes) {
      const was = before && tupleOf(before, slots);
      const is = after && tupleOf(after, slots);
      if (was === is) continue;
      if (was !== undefined) this.#indexes.delete(prefix + was, id);
      if (is !== undefined) this.#indexes.add(prefix + is, id);
    }
  }

  /** Enters a stored row in the indexes that lack it. */
  index(table: Table, id: string): void {
    const row = this.get(table, id) as Values;
    for (const { prefix, slots } of table.indexes) {
      const tuple = tupleOf(row, slots);
      if (tuple !== undefined) this.#indexes.add(prefix + tuple, id);
    }
  }

  /** The ids of a table's next few rows. */
  scan(table: Table, after?: string): string[] {
    return pageUnder(this.#rows, table.prefix, after);
  }

  /** The ids that a link leads to, a page at a time as with `Sets`. One that is a key may be of no row. */
  follow({ index }: Link, tuple: string, after?: string): [ids: string[], after: string | undefined] {
    return index ? this.#indexes.page(index.prefix + tuple, after) : [[tuple], undefined];
  }
}
