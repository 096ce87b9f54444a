import type { Observable, OperatorFunction } from 'rxjs';
import { type Codec, type Keyed, process, structured, typeOf } from '../../index.ts';
import { decodeBinary, delimit, keyCodecOf, toBinary, toPayload, undelimit } from '../internals.ts';
import { forEmitting, returned } from '../support/fold.ts';
import { sameKey } from '../support/keys.ts';
import { type Addressed, sendOn } from '../support/send-on.ts';
import { putRow, type StoreOptions, stampedState } from '../support/stamped.ts';

export interface RegroupOptions<K, V, G, A> extends Pick<StoreOptions<A>, 'name' | 'codec'> {
  /** The group that a row belongs to. */
  by(row: NoInfer<V>, key: NoInfer<K>): G;
  initial(): A;
  add(aggregate: NoInfer<A>, row: NoInfer<V>, group: NoInfer<G>): NoInfer<A>;
  /** Takes back the `add` of a row that has since been changed or deleted. Null deletes the group. */
  subtract(aggregate: NoInfer<A>, row: NoInfer<V>, group: NoInfer<G>): NoInfer<A>;
  /** For the groups, as in `keyBy`. */
  readonly groupCodec?: Codec<NoInfer<G>>;
  readonly rowCodec?: Codec<NoInfer<V>>;
}

/** The row that leaves a group, and the row that enters it. They travel together, so no half update is ever seen. */
type Exchange<V> = readonly [removed: V | null, added: V | null];

function exchangeCodec<V>(codec: Codec<V>): Codec<Exchange<V>> {
  const write = (row: V | null): string => (row === null ? '' : `+${toBinary(codec.encode(row))}`);
  const read = (stored: string): V | null => (stored === '' ? null : decodeBinary(codec, stored.slice(1)));
  return {
    encode: ([removed, added]) => toPayload(delimit(write(removed)) + write(added)),
    decode(bytes: Buffer): Exchange<V> {
      const stored = toBinary(bytes);
      const [removed, end] = undelimit(stored, 0);
      return [read(removed), read(stored.slice(end))];
    },
  };
}

/**
 * Aggregates a table's rows by another key. When a row changes or goes, its old version is subtracted first.
 *
 * @example
 * table(users).pipe(
 *   regroup({ name: 'users-by-city', by: (user) => user.city, initial: () => 0, add: (n) => n + 1, subtract: (n) => n - 1 }),
 * );
 */
export function regroup<K, V, G, A>(
  options: RegroupOptions<K, NonNullable<V>, G, A>,
): OperatorFunction<Keyed<K, V>, Keyed<NoInfer<G>, NoInfer<A>>> {
  type Row = NonNullable<V>;
  const { name, by, initial, add, subtract, codec = structured(), rowCodec = structured(), groupCodec } = options;
  return (changes) => {
    const groups: Observable<Keyed<G, A>> = changes.pipe(
      process({
        name: `${name}.rows`,
        state: { row: stampedState<Row>(rowCodec, { name: `${name}.rows` }) },
        emits: typeOf<Addressed<G, Exchange<Row>>>(),
        onValue(value, { key, state, timestamp, emit }) {
          const [before, after] = [state.row.get()?.value ?? null, value as Row | null];
          putRow(state.row, after, timestamp);
          const [left, entered] = [before, after].map((row) => (row === null ? [] : [by(row, key)]));
          const stays = before !== null && after !== null && sameKey(left[0], entered[0], keyCodecOf(groups));
          for (const group of stays ? [] : left) emit([group, [before, null]]);
          for (const group of entered) emit([group, [stays ? before : null, after]]);
        },
      }),
      sendOn(name, exchangeCodec<Row>(rowCodec), groupCodec),
      process({
        name,
        state: { group: stampedState<A>(codec, { name }) },
        emits: typeOf<A>(),
        onValue([removed, added], { key, state, timestamp, emit }) {
          const before = state.group.get();
          let aggregate = before ? before.value : null;
          if (removed !== null && aggregate !== null) aggregate = returned(subtract(aggregate, removed, key));
          if (added !== null) aggregate = returned(add(aggregate ?? initial(), added, key));
          const latest = Math.max(timestamp, before?.timestamp ?? 0);
          putRow(state.group, aggregate, latest);
          emit(forEmitting(aggregate as A, before?.value, codec), latest);
        },
      }),
    );
    return groups;
  };
}
