import type { Observable, OperatorFunction } from 'rxjs';
import { type Codec, coProcess, type Duration, type Keyed, typeOf } from '../../index.ts';
import { keepingWindows } from '../internals.ts';
import { putRow, type StoreOptions, stampedState } from '../support/stamped.ts';
import { type JoinOptions, joinerOf } from './kinds.ts';

export interface LookupJoinOptions<K, L, R, Out, Kind extends 'inner' | 'left'>
  extends JoinOptions<K, L, R, Out, Kind>,
    StoreOptions<NonNullable<R>> {
  /** How far out of order either side may be. Both wait for that long, in event time. The default is 0. */
  readonly grace?: Duration;
  /** For the stream's values while they wait. By default, one for any plain data. */
  readonly leftCodec?: Codec<NoInfer<NonNullable<L>>>;
}

/**
 * Joins each value of a stream with the row that a table has for its key at the value's time. Changes of the table emit
 * nothing.
 *
 * @example
 * ordersByUser.pipe(lookupJoin(table(users), { name: 'users', join: (order, user) => ({ ...order, city: user.city }) }));
 */
export function lookupJoin<K, L, R, Out, Kind extends 'inner' | 'left' = 'inner'>(
  table: Observable<Keyed<K, R>>,
  options: LookupJoinOptions<K, L, R, Out, Kind>,
): OperatorFunction<Keyed<K, L>, Keyed<K, Out>> {
  const { keepsLeft, join } = joinerOf(options, ['inner', 'left']);
  return (stream) =>
    keepingWindows(
      coProcess(stream, table, {
        name: options.name,
        state: { row: stampedState<R>(options.codec as never, options) },
        inOrder: { grace: options.grace, codecs: [options.leftCodec, options.codec] },
        emits: typeOf<Out>(),
        left(value, { key, state, emit }) {
          if (value === null) return;
          const row = state.row.get();
          if (row || keepsLeft) emit(join(value, row ? row.value : null, key));
        },
        right: (row, { state, timestamp }) => putRow(state.row, row, timestamp),
      }),
    );
}
