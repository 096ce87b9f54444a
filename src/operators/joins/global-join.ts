import type { OperatorFunction } from 'rxjs';
import {
  type Codec,
  type Context,
  integer,
  type Keyed,
  listState,
  mapState,
  process,
  type SideTarget,
  structured,
  type Topic,
  typeOf,
  type Unreadable,
} from '../../index.ts';
import { keepingWindows, toBinary } from '../internals.ts';
import { stampedCodec } from '../support/stamped.ts';
import { broadcastTable } from './global-table.ts';
import { type JoinOptions, joinerOf, type SideCodecs } from './kinds.ts';

/** The operator has no other use for its event clock, so moving it to the end of time says that the table is loaded. */
const LOADED = 8.64e15;
const JOINS_PER_TURN = 256;

export interface GlobalJoinOptions<K, L, F, R, Out, Kind extends 'inner' | 'left'>
  extends JoinOptions<K, L, R, Out, Kind>,
    SideCodecs<L, R> {
  /** The key of a value's row in the table, or null if it has none. */
  foreignKey(value: NoInfer<NonNullable<L>>, key: NoInfer<K>): NoInfer<F> | null | undefined;
  /** Gets the table's records that cannot be decoded. */
  readonly unreadable?: SideTarget<Unreadable>;
}

/**
 * Joins a stream with a small table of which every task has a copy, by any key and with no shuffle of the stream. Values
 * wait in state until the topic has first been read to its end.
 *
 * @example
 * orders.pipe(
 *   globalJoin(products, { name: 'products', foreignKey: (order) => order.sku, join: (order, product) => ({ order, product }) }),
 * );
 */
export function globalJoin<K, L, F, R, Out, Kind extends 'inner' | 'left' = 'inner'>(
  table: Topic<F, R>,
  options: GlobalJoinOptions<K, L, F, R, Out, Kind>,
): OperatorFunction<Keyed<K, L>, Keyed<K, Out>> {
  const { name, foreignKey, leftCodec, rightCodec = structured(), unreadable } = options;
  const { keepsLeft, join } = joinerOf(options, ['inner', 'left']);
  const state = { held: listState(stampedCodec<L>(leftCodec as Codec<L>), { name: `${name}.held` }) };
  const shared = {
    rows: mapState<string, R>(rightCodec as Codec<R>, { name }),
    loaded: mapState<number, number>(integer, { name: `${name}.loaded` }),
  };

  const look = (value: L, timestamp: number, context: Context<K, typeof state, Out, typeof shared>): void => {
    const target = foreignKey(value as NonNullable<L>, context.key) ?? null;
    const row = target === null ? undefined : context.shared.rows.get(toBinary(table.key.encode(target)));
    if (row !== undefined || keepsLeft) context.emit(join(value, row ?? null, context.key), timestamp);
  };
  const operator: OperatorFunction<Keyed<K, L>, Keyed<K, Out>> = process({
    name,
    state,
    shared,
    emits: typeOf<Out>(),
    eventClock: false,
    broadcast: broadcastTable(table, name, rightCodec, unreadable),
    onBroadcast(event, { shared: { rows, loaded }, advanceEventTime }) {
      if ('key' in event) return event.value === null ? void rows.delete(event.key) : rows.set(event.key, event.value);
      loaded.set(event.partition, event.partitions);
      if (loaded.size >= event.partitions) advanceEventTime(LOADED);
    },
    onValue(value: L, context) {
      const { state, timers, timestamp } = context;
      if (value === null) return;
      if (timers.now('event') === LOADED) return look(value, timestamp, context);
      if (state.held.length === 0) timers.set('event', LOADED);
      state.held.push({ value, timestamp });
      timers.hold(LOADED);
    },
    onTimer(_timer, context) {
      for (let count = 0; count < JOINS_PER_TURN; count++) {
        const held = context.state.held.shift();
        if (!held) return;
        look(held.value, held.timestamp, context);
      }
      context.timers.set('event', LOADED);
    },
  });
  return (stream) => keepingWindows(operator(stream));
}
