import { z } from 'zod';
import { type Binary, endOfPrefix } from '../../codecs/binary.ts';
import { SHARED_KEY } from '../../dsl/processor.ts';
import { decodeKey } from '../../runtime/index.ts';
import type { Tables } from '../../state/cells.ts';
import { contentsOf } from '../../state/contents.ts';
import { itemCount, question } from '../cluster/question.ts';
import { toJson } from '../json.ts';
import { storedAs } from './catalog.ts';
import { type Page, pageOf, selection } from './page.ts';

/** Key and value are JSON text. Only a standby's has a `lag`. */
export interface Entry extends Pick<Page, 'size' | 'next'> {
  readonly key: string;
  readonly value: string;
  readonly partition: number;
  readonly offset: number;
  readonly lag?: number;
}

export const readEntry = question({
  name: 'entry',
  args: z.object({ store: z.string(), key: z.string(), selection }),
  answer(
    { node, tables, partition, offset, lag },
    { store: name, key, selection: chosen },
  ): Entry | Pick<Entry, 'lag'> | null {
    const store = storedAs(node, name);
    const page = pageOf(store, tables, store.shared ? SHARED_KEY : key, chosen);
    if (!page) return lag === undefined ? null : { lag };
    const shown = store.shared ? partition : decodeKey(node, key);
    return { key: toJson(shown), value: toJson(page.value), partition, offset, lag, size: page.size, next: page.next };
  },
});

/** A task's first keys from `from` on that start with one of the prefixes, which are in order. */
export const listKeys = question({
  name: 'keys',
  args: z.object({ store: z.string(), prefixes: z.array(z.string()), from: z.string(), limit: itemCount.min(1) }),
  async answer(state, { store, prefixes, from, limit }): Promise<Binary[]> {
    const stored = storedAs(state.node, store);
    const keys: Binary[] = [];
    for (const prefix of prefixes) {
      if (keys.length === limit || from >= endOfPrefix(prefix)) continue;
      const start = from.startsWith(prefix) ? from : prefix;
      keys.push(...(await state.keys(stored, start, endOfPrefix(prefix), limit - keys.length)));
    }
    return keys;
  },
});

export type Cell = [table: string, key: Binary, stored: Binary];

/** A key's contents as they are stored. The asker decodes them with the same codecs, so no type is lost on the way. */
export const readCells = question({
  name: 'cells',
  args: z.object({ store: z.string(), key: z.string(), from: z.number().optional(), to: z.number().optional() }),
  answer(state, { store, key, ...range }): Cell[] {
    const { node, tables } = state;
    const { storedName, spec, shared } = storedAs(node, store);
    const cells: Cell[] = [];
    const recording: Tables = {
      table(table, format) {
        const committed = tables.table(table, format);
        return {
          ...committed,
          get(cell) {
            const stored = state.cell(table, cell);
            if (stored !== undefined) cells.push([table, cell, stored]);
            return committed.get(cell);
          },
        };
      },
    };
    contentsOf(spec, spec.open(recording, storedName, { key: shared ? SHARED_KEY : key }), range);
    return cells;
  },
});
