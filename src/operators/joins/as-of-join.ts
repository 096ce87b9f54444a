import type { Observable, OperatorFunction } from 'rxjs';
import {
  type Codec,
  coProcess,
  type Duration,
  type Keyed,
  mapState,
  millisecondsOf,
  type SideTarget,
  typeOf,
} from '../../index.ts';
import { keepingWindows, withView } from '../internals.ts';
import { type Late, reportLate } from '../support/late.ts';
import { type Stamped, stampedCodec } from '../support/stamped.ts';
import { type JoinOptions, joinerOf, type SideCodecs } from './kinds.ts';

export interface AsOfJoinOptions<K, L, R, Out, Kind extends 'inner' | 'left'>
  extends JoinOptions<K, L, R, Out, Kind>,
    SideCodecs<L, R> {
  /** How long a row is kept once it has been replaced or deleted, in event time. */
  readonly history: Duration;
  /** How far out of order the table may be. Both sides wait for that long, in event time. The default is 0. */
  readonly grace?: Duration;
  /** Gets the values that are older than the history, unless their key's row is older still. */
  readonly late?: SideTarget<Late<NoInfer<K>, NoInfer<NonNullable<L>>>>;
}

/**
 * Joins each value of a stream with the row that a table had for its key at the value's time, however late within the
 * history the value comes.
 *
 * @example
 * ordersByUser.pipe(asOfJoin(table(users), { name: 'users-then', history: '1d', join: (order, user) => ({ order, user }) }));
 */
export function asOfJoin<K, L, R, Out, Kind extends 'inner' | 'left' = 'inner'>(
  table: Observable<Keyed<K, R>>,
  options: AsOfJoinOptions<K, L, R, Out, Kind>,
): OperatorFunction<Keyed<K, L>, Keyed<K, Out>> {
  const { name, grace, leftCodec, rightCodec, late } = options;
  const { keepsLeft, join } = joinerOf(options, ['inner', 'left']);
  const historyMs = millisecondsOf(options.history, `The history of the join '${name}'`);
  // By timestamp. Queries show the latest.
  const versions = withView(
    mapState<number, Stamped<R | null>>(stampedCodec(rightCodec as Codec<R | null>), { name }),
    (rows) => {
      const [latest] = rows.values({ reverse: true });
      return latest?.value ?? undefined;
    },
  );
  return (stream) =>
    keepingWindows(
      coProcess(stream, table, {
        name,
        state: { versions },
        inOrder: { grace, codecs: [leftCodec, rightCodec] },
        sideOutputs: late && [late],
        emits: typeOf<Out>(),
        left(value, context) {
          if (value === null) return;
          const { key, state, timestamp, timers, emit } = context;
          const [version] = state.versions.values({ to: timestamp + 1, reverse: true });
          if (!version && timestamp < timers.now('event') - historyMs) {
            return reportLate(options, value as NonNullable<L>, context);
          }
          const row = version?.value ?? null;
          if (row !== null || keepsLeft) emit(join(value, row, key));
        },
        right(value, { state, timestamp, timers }) {
          state.versions.set(timestamp, { value, timestamp });
          if (value === null || state.versions.size > 1) timers.set('event', timestamp + historyMs);
        },
        onTimer(_timer, { state, timers }) {
          let superseded = false;
          for (const [time, { value }] of state.versions.entries({
            to: timers.now('event') - historyMs + 1,
            reverse: true,
          })) {
            if (superseded || value === null) state.versions.delete(time);
            superseded = true;
          }
        },
      }),
    );
}
