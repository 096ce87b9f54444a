import type { Observable, OperatorFunction } from 'rxjs';
import {
  type Codec,
  type Context,
  coProcess,
  type Keyed,
  structured,
  typeOf,
  type ValueState,
  valueState,
} from '../../index.ts';
import { framed } from '../support/framed.ts';
import { type JoinOptions, joinerOf, type SideCodecs } from './kinds.ts';
import { subscribeTo } from './subscriptions.ts';

export interface ForeignKeyJoinOptions<K, L, F, R, Out, Kind extends 'inner' | 'left'>
  extends JoinOptions<K, L, R, Out, Kind>,
    SideCodecs<L, R> {
  /** The key of a row's partner in the other table, or null if it has none. */
  foreignKey(row: NoInfer<NonNullable<L>>, key: NoInfer<K>): NoInfer<F> | null | undefined;
}

interface Row<L> {
  readonly value: L;
  /** Whether the result has a row for this key. */
  readonly joined: boolean;
}

/**
 * Joins each row of a table with the row of another that it refers to. The result is a table with the first one's keys,
 * which follows every change of either.
 *
 * @example
 * table(orders).pipe(
 *   foreignKeyJoin(table(users), { name: 'buyers', foreignKey: (order) => order.userId, join: (order, user) => ({ order, user }) }),
 * );
 */
export function foreignKeyJoin<K, L, F, R, Out, Kind extends 'inner' | 'left' = 'inner'>(
  other: Observable<Keyed<F, R>>,
  options: ForeignKeyJoinOptions<K, L, F, R, Out, Kind>,
): OperatorFunction<Keyed<K, L>, Keyed<K, Out | null>> {
  const { name, leftCodec = structured(), rightCodec = structured() } = options;
  const { keepsLeft, join } = joinerOf(options, ['inner', 'left']);
  const foreignKey = (row: L, key: K): F | null =>
    row === null ? null : (options.foreignKey(row as NonNullable<L>, key) ?? null);
  const rowCodec = framed<Row<L>>(
    leftCodec as Codec<NonNullable<L>>,
    ({ joined }) => (joined ? 'j' : ''),
    (head, value) => ({ value, joined: head === 'j' }),
  );
  const state = {
    row: { ...valueState(rowCodec, { name: `${name}.left` }), view: (row: ValueState<Row<L>>) => row.get()?.value },
  };

  const settle = (
    row: L,
    partner: R | null,
    { key, state: rows, emit }: Context<K, typeof state, Out | null>,
  ): void => {
    const wasJoined = rows.row.get()?.joined;
    const joined = row !== null && (partner !== null || keepsLeft);
    if (row === null) rows.row.clear();
    else rows.row.set({ value: row, joined });
    if (joined) emit(join(row, partner, key));
    else if (wasJoined) emit(null);
  };
  return (table) => {
    const { replies, isAbout } = subscribeTo(other, table, name, foreignKey, rightCodec as Codec<R>);
    return coProcess(table, replies, {
      name,
      state,
      emits: typeOf<Out | null>(),
      left(row, context) {
        if (foreignKey(row, context.key) === null) settle(row, null, context);
        else context.state.row.set({ value: row, joined: context.state.row.get()?.joined ?? false });
      },
      right(reply, context) {
        const row = context.state.row.get();
        if (!row) return;
        const target = foreignKey(row.value, context.key);
        // A reply about an earlier foreign key may come after one about the current one.
        if (target !== null && isAbout(reply, target)) settle(row.value, reply.value, context);
      },
    });
  };
}
