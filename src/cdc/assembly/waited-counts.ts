import type { TableCount } from '../dialect.ts';
import type { Setup } from './setup.ts';

let lastWaited: readonly TableCount[] = [];

/** The counts of the tables that are waited for. Transactions mostly have the counts of the one before, and then share its list. */
export function waited(counts: readonly TableCount[], { waitsFor }: Setup): readonly TableCount[] {
  let same = counts.length === lastWaited.length;
  for (let at = 0; same && at < counts.length; at++) {
    const { table, count } = counts[at];
    same = table === lastWaited[at].table && count === lastWaited[at].count && waitsFor(table);
  }
  if (!same) {
    lastWaited = counts
      .filter(({ table, count }) => count > 0 && waitsFor(table))
      .map(({ table, count }) => ({ table, count }));
  }
  return lastWaited;
}
