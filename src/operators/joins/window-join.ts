import type { Observable, OperatorFunction } from 'rxjs';
import {
  type Codec,
  coProcess,
  type Duration,
  type Keyed,
  millisecondsOf,
  type SideTarget,
  typeOf,
} from '../../index.ts';
import { keepingTime } from '../internals.ts';
import { withoutNulls } from '../support/fold.ts';
import { IDLE, IdleTimeout } from '../support/idle.ts';
import { type Late, reportLate } from '../support/late.ts';
import { bufferState, JoinSide } from './join-side.ts';
import { type JoinKind, type JoinOptions, joinerOf, type SideCodecs } from './kinds.ts';

export interface WindowJoinOptions<K, L, R, Out, Kind extends JoinKind>
  extends JoinOptions<K, L, R, Out, Kind>,
    SideCodecs<L, R> {
  /** How far a right value may lie before and after a left one, in event time. */
  readonly within: Duration | { readonly before: Duration; readonly after: Duration };
  /** How far out of order a value may come and still find all its partners. The default is 0. */
  readonly grace?: Duration;
  /** After this long without input, event time follows the wall clock until no value waits for a partner. */
  readonly idle?: Duration;
  /** Gets the values that come too late to be joined, kept or emitted alone. */
  readonly late?: SideTarget<Late<NoInfer<K>, NoInfer<NonNullable<L | R>>>>;
}

/**
 * Joins the values of two streams that have the same key and lie close in event time. In a left or outer join, a value
 * without a partner is emitted once none can come any more.
 *
 * @example
 * orders.pipe(
 *   windowJoin(payments, { name: 'paid', kind: 'left', within: { before: 0, after: '1h' }, join: (order, payment) => ({ order, payment }) }),
 * );
 */
export function windowJoin<K, L, R, Out, Kind extends JoinKind = 'inner'>(
  other: Observable<Keyed<K, R>>,
  options: WindowJoinOptions<K, L, R, Out, Kind>,
): OperatorFunction<Keyed<K, L>, Keyed<K, Out>> {
  const { name, within, late } = options;
  const { keepsLeft, keepsRight, join } = joinerOf(options, ['inner', 'left', 'outer']);
  const span = (duration: Duration, what: string, least = 0): number =>
    millisecondsOf(duration, `The ${what} of the join '${name}'`, least);
  const bounds = typeof within === 'object' ? within : { before: within, after: within };
  const [before, after] = [span(bounds.before, 'window'), span(bounds.after, 'window')];
  const grace = span(options.grace ?? 0, 'grace');

  const left = new JoinSide<K, Out>('left', { before, after, grace }, keepsLeft, join);
  const right = new JoinSide<K, Out>(
    'right',
    { before: after, after: before, grace },
    keepsRight,
    (own, partner, key) => join(partner as L, own as R, key),
  );
  const allClosedAt = (time: number): number => time + Math.max(before, after) + grace + 1;
  const idle =
    options.idle === undefined ? undefined : new IdleTimeout(name, span(options.idle, 'idle timeout', 1), allClosedAt);

  return (stream) =>
    keepingTime(
      coProcess(stream.pipe(withoutNulls()), other.pipe(withoutNulls()), {
        name,
        state: {
          left: bufferState(`${name}.left`, options.leftCodec as Codec<unknown>),
          right: bufferState(`${name}.right`, options.rightCodec as Codec<unknown>),
        },
        shared: idle?.stores,
        // A value that is given up comes out before the results of the later one that ended its wait.
        inOrder: keepsLeft ? { wait: false, codecs: [options.leftCodec, options.rightCodec] } : undefined,
        inputClock: idle !== undefined,
        sideOutputs: late && [late],
        emits: typeOf<Out>(),
        left(value, context) {
          idle?.onRecord(context);
          if (!left.onValue(value, context)) reportLate<K, NonNullable<L | R>>(options, value, context);
        },
        right(value, context) {
          idle?.onRecord(context);
          if (!right.onValue(value, context)) reportLate<K, NonNullable<L | R>>(options, value, context);
        },
        onTimer(timer, context) {
          if (timer.label === IDLE) idle?.onTimer(context);
          else (timer.label.startsWith(left.side) ? left : right).onTimer(timer, context);
        },
      }),
    );
}
