import { z } from 'zod';
import type { Binary } from '../../codecs/binary.ts';
import type { Store } from '../../dsl/stores.ts';
import type { Tables } from '../../state/cells.ts';
import { contentsOf } from '../../state/contents.ts';
import type { ListState, MapState } from '../../state/handles.ts';
import { listStart } from '../../state/list-state.ts';
import { decodeMapKey, encodeMapKey, type MapKey } from '../../state/ordered-key.ts';
import { itemCount } from '../cluster/question.ts';

/** Where a page of a collection starts: a list's position, a window's start, or a map's encoded key. */
export const position = z.union([z.number(), z.string()]);

export const selection = z.object({
  limit: itemCount.min(1),
  start: position.optional(),
  from: z.number().optional(),
  to: z.number().optional(),
});
export type Selection = z.output<typeof selection>;

export interface Page {
  readonly value: unknown;
  /** Of the whole collection. */
  readonly size?: number;
  readonly next?: z.output<typeof position>;
}

/** What a store holds for a key, if anything. Of a collection, it is one page. */
export function pageOf({ storedName, spec }: Store, tables: Tables, key: Binary, chosen: Selection): Page | undefined {
  const handle = spec.open(tables, storedName, { key });
  if (spec.view || spec.kind === 'value') {
    const value = contentsOf(spec, handle, { from: chosen.from, to: chosen.to });
    if (value === undefined) return undefined;
    return spec.timeRanges ? windowPage(value as { start: number }[], chosen) : { value };
  }
  const page =
    spec.kind === 'list'
      ? listPage(handle as ListState<unknown>, listStart(tables, storedName, key), chosen)
      : mapPage(handle as MapState<MapKey, unknown>, chosen);
  return page.size === 0 ? undefined : page;
}

function listPage(list: ListState<unknown>, shifted: number, { start = 0, limit }: Selection): Page {
  const size = list.length;
  const first = Math.max(Number(start) - shifted, 0);
  const end = Math.min(first + limit, size);
  const value = Array.from({ length: end - first }, (_, i) => list.at(first + i));
  return { value, size, next: end < size ? shifted + end : undefined };
}

function mapPage(map: MapState<MapKey, unknown>, { start, limit }: Selection): Page {
  const { size } = map;
  const value: { key: MapKey; value: unknown }[] = [];
  for (const [key, item] of map.entries({ from: start === undefined ? undefined : decodeMapKey(String(start)) })) {
    if (value.length === limit) return { value, size, next: encodeMapKey(key) };
    value.push({ key, value: item });
  }
  return { value, size };
}

function windowPage(windows: readonly { start: number }[], { start, limit }: Selection): Page {
  const rest = windows.filter((window) => start === undefined || window.start >= Number(start));
  return { value: rest.slice(0, limit), size: windows.length, next: rest[limit]?.start };
}

/** Whether a cursor's position is of the kind that this store's pages have. */
export function isPositionIn({ spec }: Store, start: z.output<typeof position>): boolean {
  if (typeof start === 'number') return Number.isInteger(start) && (spec.kind === 'list' || spec.timeRanges === true);
  const tagged = start >= encodeMapKey(Number.NEGATIVE_INFINITY);
  return spec.kind === 'map' && !spec.view && tagged && encodeMapKey(decodeMapKey(start)) === start;
}
