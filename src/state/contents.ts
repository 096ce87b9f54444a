import type { ListState, MapState, ValueState } from './handles.ts';
import type { MapKey } from './ordered-key.ts';
import type { StateSpec, TimeRange } from './spec.ts';

/** All that a store holds for the handle's key, if anything: a value, a list's items or a map's entries. */
export function contentsOf(spec: StateSpec<unknown>, handle: unknown, range: TimeRange = {}): unknown {
  if (spec.view) return spec.view(handle, range);
  if (spec.kind === 'value') return (handle as ValueState<unknown>).get();
  const items = [...(handle as ListState<unknown> | MapState<MapKey, unknown>)];
  return items.length > 0 ? items : undefined;
}
