import {
  type Codec,
  type MapState,
  mapState,
  type StateSpec,
  structured,
  type TtlOptions,
  type ValueState,
  valueState,
} from '../../index.ts';
import { withView } from '../internals.ts';
import type { Bounds } from '../windows/bounds.ts';
import { framed } from './framed.ts';

export interface Stamped<V> {
  readonly value: V;
  readonly timestamp: number;
}

/** What most operators are told about their state. */
export interface StoreOptions<V> extends TtlOptions {
  /** Names the operator, its changelog and its store, so it must stay the same from one deployment to the next. */
  readonly name: string;
  /** For what is stored. By default, one for any plain data. */
  readonly codec?: Codec<NoInfer<V>>;
}

export function stampedCodec<V>(codec: Codec<V> = structured()): Codec<Stamped<V>> {
  return framed<Stamped<V>>(
    codec as Codec<NonNullable<V>>,
    ({ timestamp }) => String(timestamp),
    (head, value) => ({ value, timestamp: Number(head) }),
  );
}

/** A value for each key, with its event time. Queries show the value alone. */
export function stampedState<V>(
  codec: Codec<V> | undefined,
  { name, ttl, ttlClock }: Omit<StoreOptions<V>, 'codec'>,
): StateSpec<ValueState<Stamped<V>>> {
  return withView(valueState(stampedCodec(codec), { name, ttl, ttlClock }), (row) => row.get()?.value);
}

/** As `stampedState`, with a value for each of a key's windows. */
export function stampedWindows<V>(
  codec: Codec<V> | undefined,
  { name, ttl, ttlClock }: Omit<StoreOptions<V>, 'codec'>,
): StateSpec<MapState<Bounds, Stamped<V>>> {
  return withView(mapState<Bounds, Stamped<V>>(stampedCodec(codec), { name, ttl, ttlClock }), (rows) =>
    rows.size > 0 ? [...rows.values()].map(({ value }) => value) : undefined,
  );
}

/** Applies a change of a table to the store of its rows. */
export function putRow<V>(row: ValueState<Stamped<V>>, value: V | null, timestamp: number): void {
  if (value === null) row.clear();
  else row.set({ value, timestamp });
}
