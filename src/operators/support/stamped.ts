import type { Codec } from '../../codecs/codec.ts';
import { structured } from '../../codecs/structured.ts';
import type { ValueState } from '../../state/handles.ts';
import type { StateOptions, StateSpec, TtlOptions } from '../../state/spec.ts';
import { valueState } from '../../state/value-state.ts';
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
  { name, ttl, ttlClock }: StateOptions,
): StateSpec<ValueState<Stamped<V>>> {
  return { ...valueState(stampedCodec(codec), { name, ttl, ttlClock }), view: (row) => row.get()?.value };
}

/** Applies a change of a table to the store of its rows. */
export function putRow<V>(row: ValueState<Stamped<V>>, value: V | null, timestamp: number): void {
  if (value === null) row.clear();
  else row.set({ value, timestamp });
}
