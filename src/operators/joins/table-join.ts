import type { Observable, OperatorFunction } from 'rxjs';
import { type Codec, type Context, coProcess, type Keyed, type TtlOptions, typeOf } from '../../index.ts';
import { keepingWindows, type WindowedInput, windowedInputOf } from '../internals.ts';
import { putRow, type Stamped, stampedState, stampedWindows } from '../support/stamped.ts';
import { type Bounds, boundsOf, isIn, isWithdrawal } from '../windows/bounds.ts';
import { type JoinKind, type JoinOptions, joinerOf, type SideCodecs } from './kinds.ts';
import { freeWindow, type ProgressStores, progressStores, putWindow, type Side } from './window-rows.ts';

type Pair = Readonly<Record<Side, Stamped<unknown> | undefined>>;

const NO_WINDOWS: WindowedInput = { closesAfterMs: 0, keptMs: 0, throughout: false, direct: false };

export interface TableJoinOptions<K, L, R, Out, Kind extends JoinKind>
  extends JoinOptions<K, L, R, Out, Kind>,
    SideCodecs<L, R>,
    TtlOptions {}

/**
 * Joins two tables by their keys. The result is a table, which follows every change of either. The results of two
 * windowed aggregations are paired window by window.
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
    left: stampedState(leftCodec as Codec<unknown>, { ...options, name: `${name}.left` }),
    right: stampedState(rightCodec as Codec<unknown>, { ...options, name: `${name}.right` }),
    leftWindows: stampedWindows(leftCodec as Codec<unknown>, { ...options, name: `${name}.left-windows` }),
    rightWindows: stampedWindows(rightCodec as Codec<unknown>, { ...options, name: `${name}.right-windows` }),
  };
  type JoinContext = Context<K, typeof state, Out | null, ProgressStores>;
  const joins = ({ left, right }: Pair): boolean => (left ? !!right || keepsLeft : !!right && keepsRight);
  const latestOf = ({ left, right }: Pair, timestamp: number): number =>
    Math.max(timestamp, left?.timestamp ?? 0, right?.timestamp ?? 0);
  const emitJoined = (pair: Pair, { key, timestamp, emit }: JoinContext): void => {
    const { left, right } = pair;
    emit(join(left ? (left.value as L) : null, right ? (right.value as R) : null, key), latestOf(pair, timestamp));
  };

  const changeRow = (side: Side, row: unknown, context: JoinContext): void => {
    const { state: rows, timestamp, emit } = context;
    const joined = joins({ left: rows.left.get(), right: rows.right.get() });
    putRow(rows[side], row, timestamp);
    const pair = { left: rows.left.get(), right: rows.right.get() };
    if (joins(pair)) emitJoined(pair, context);
    // The result may have a row that was joined from rows which have expired since.
    else if (joined || (row === null && options.ttl !== undefined)) emit(null, latestOf(pair, timestamp));
  };

  const changeWindow = (
    side: Side,
    value: unknown,
    bounds: Bounds,
    input: WindowedInput,
    context: JoinContext,
  ): void => {
    const { state: rows, timestamp } = context;
    const rowOf = (which: Side): Stamped<unknown> | undefined => {
      // Release 0.1.0 kept only each side's latest window, as its row.
      const row = rows[`${which}Windows`].get(bounds) ?? rows[which].get();
      return row && isIn(row.value, bounds) && !isWithdrawal(row.value) ? row : undefined;
    };
    const before = { left: rowOf('left'), right: rowOf('right') };
    const row = { value, timestamp };
    rows[side].set(row);
    putWindow(side, bounds, row, input, context);
    const after = { ...before, [side]: isWithdrawal(value) ? undefined : row };
    if (joins(after)) emitJoined(after, context);
    // A tombstone could not say which window has gone.
    else if (joins(before)) emitJoined({ ...before, [side]: row }, context);
  };

  return (table) => {
    let input: WindowedInput | undefined;
    const windowedInput = (): WindowedInput => {
      input ??= windowedInputOf(joined) ?? NO_WINDOWS;
      return input;
    };
    const change =
      (side: Side, otherSide: Side) =>
      (row: unknown, context: JoinContext): void => {
        const bounds = windowedInput().throughout && boundsOf(row);
        if (!bounds) return changeRow(side, row, context);
        const partner = context.state[otherSide].get();
        // Results that were stripped of their bounds are the rows of an ordinary table.
        if (partner && !boundsOf(partner.value)) changeRow(side, row, context);
        else changeWindow(side, row, bounds, windowedInput(), context);
      };
    const joined: Observable<Keyed<K, Out | null>> = coProcess(table, other, {
      name,
      state,
      shared: progressStores(name),
      emits: typeOf<Out | null>(),
      left: change('left', 'right'),
      right: change('right', 'left'),
      onTimer: (timer, context) => freeWindow(timer, windowedInput(), context),
    });
    return keepingWindows(joined);
  };
}
