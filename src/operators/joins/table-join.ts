import type { Observable, OperatorFunction } from 'rxjs';
import { type Codec, type Context, coProcess, type Keyed, type TtlOptions, typeOf } from '../../index.ts';
import { putRow, type Stamped, stampedState } from '../support/stamped.ts';
import { type JoinKind, type JoinOptions, joinerOf, type SideCodecs } from './kinds.ts';

export interface TableJoinOptions<K, L, R, Out, Kind extends JoinKind>
  extends JoinOptions<K, L, R, Out, Kind>,
    SideCodecs<L, R>,
    TtlOptions {}

/**
 * Joins two tables by their keys. The result is a table, which follows every change of either.
 *
 * @example
 * table(users).pipe(tableJoin(balances, { name: 'accounts', kind: 'left', join: (user, balance) => ({ user, balance }) }));
 */
export function tableJoin<K, L, R, Out, Kind extends JoinKind = 'inner'>(
  other: Observable<Keyed<K, R>>,
  options: TableJoinOptions<K, L, R, Out, Kind>,
): OperatorFunction<Keyed<K, L>, Keyed<K, Out | null>> {
  const { name, leftCodec, rightCodec } = options;
  const { keepsLeft, keepsRight, join } = joinerOf(options, ['inner', 'left', 'outer']);
  const state = {
    left: stampedState(leftCodec as Codec<L>, { ...options, name: `${name}.left` }),
    right: stampedState(rightCodec as Codec<R>, { ...options, name: `${name}.right` }),
  };
  const joins = (left?: Stamped<L>, right?: Stamped<R>): boolean =>
    left ? !!right || keepsLeft : !!right && keepsRight;

  const change =
    (side: 'left' | 'right') =>
    (row: unknown, { key, state: rows, timestamp, emit }: Context<K, typeof state, Out | null>): void => {
      const joined = joins(rows.left.get(), rows.right.get());
      putRow<unknown>(rows[side], row, timestamp);
      const [left, right] = [rows.left.get(), rows.right.get()];
      const latest = Math.max(timestamp, left?.timestamp ?? 0, right?.timestamp ?? 0);
      if (joins(left, right)) emit(join(left ? left.value : null, right ? right.value : null, key), latest);
      // The result may have a row that was joined from rows which have expired since.
      else if (joined || (row === null && options.ttl !== undefined)) emit(null, latest);
    };
  return (table) =>
    coProcess(table, other, { name, state, emits: typeOf<Out | null>(), left: change('left'), right: change('right') });
}
