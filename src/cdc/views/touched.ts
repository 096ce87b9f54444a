import type { MapState } from '../../index.ts';
import type { Layout, Table } from './layout.ts';
import type { Rows } from './rows.ts';
import { Sets } from './sets.ts';
import type { Node } from './tree.ts';
import { tupleOf, type Values } from './values.ts';

const ROOTS = 'roots';
/** Starts the names of the sets of the other nodes. */
export const BELOW_ROOT = 'node:';

/** How far the parents of one tuple have been visited. */
export interface Climb {
  readonly node: number;
  readonly tuple: string;
  readonly after?: string;
}

/**
 * What has changed since documents were last written: the ids of roots, and for each other node the tuples by which its
 * changed rows hang, or hung, on their parents.
 *
 * Climbing needs only the rows as they are now. Of the changed rows on an old path, the highest has left its old tuple
 * here, and all above it is as it was.
 */
export class Touched {
  readonly #sets: Sets;
  readonly #rows: Rows;

  constructor(entries: MapState<string, Values>, rows: Rows) {
    this.#sets = new Sets(entries);
    this.#rows = rows;
  }

  noteChange(layout: Layout, table: Table, id: string, before: Values | undefined, after: Values | undefined): void {
    for (const { node, slots } of table.uses) {
      if (before && after && slots.every((slot) => before[slot] === after[slot])) continue;
      if (!node.parent) this.noteRoot(id);
      if (node.parent && before) this.#noteRow(layout, node, before);
      if (node.parent && after) this.#noteRow(layout, node, after);
    }
  }

  noteRoot(id: string): void {
    this.#sets.add(ROOTS, id);
  }

  takeRoot(): string | undefined {
    return this.#sets.take(ROOTS);
  }

  /** Children come before their parents, so that no tuple is climbed from twice. */
  takeClimb({ nodes }: Layout): Climb | undefined {
    for (let node = nodes.length - 1; node > 0; node--) {
      const tuple = this.#sets.take(`${BELOW_ROOT}${node}`);
      if (tuple !== undefined) return { node, tuple };
    }
    return undefined;
  }

  /** Notes a page of parents. Returns how many, and the rest of the climb if there is any. */
  climb(layout: Layout, { node, tuple, after }: Climb): [count: number, rest: Climb | undefined] {
    const parent = layout.nodes[node].parent as Node;
    const { up } = layout.edges[node];
    const [ids, next] = this.#rows.follow(up, tuple, after);
    for (const id of ids) {
      const row = parent.parent && this.#rows.get(up.table, id);
      if (row) this.#noteRow(layout, parent, row);
      else if (!parent.parent) this.noteRoot(id);
    }
    return [ids.length, next === undefined ? undefined : { node, tuple, after: next }];
  }

  #noteRow({ edges }: Layout, { number }: Node, row: Values): void {
    const tuple = tupleOf(row, edges[number].up.from);
    if (tuple !== undefined) this.#sets.add(`${BELOW_ROOT}${number}`, tuple);
  }
}
