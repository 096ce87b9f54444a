import { type Context, counter, type SideTarget } from '../../index.ts';

/**
 * A record that was left out because its windows had closed.
 *
 * @example
 * const late = sideOutput<Late<string, Click>>();
 */
export interface Late<K, V> {
  readonly key: K;
  readonly value: V;
  readonly timestamp: number;
}

const countLate = counter({
  name: 'tailrace_late_records_total',
  help: 'Records that came after their windows had closed.',
  label: 'operator',
});

const WARN_EVERY_MS = 60_000;

type LateContext<K> = Pick<
  Context<K, never, never>,
  'key' | 'timestamp' | 'emitTo' | 'timers' | 'logger' | 'partition'
>;

/** By context, of which an operator has one in each task. It is not state, since a warning is not committed either. */
const tallies = new WeakMap<object, { warnedAt: number; dropped: number }>();

function warn(operator: string, context: LateContext<unknown>): void {
  const { timers, logger, partition, timestamp } = context;
  const tally = tallies.get(context) ?? { warnedAt: Number.NEGATIVE_INFINITY, dropped: 0 };
  tally.dropped++;
  const now = timers.now('wall');
  if (Math.abs(now - tally.warnedAt) < WARN_EVERY_MS) return;
  tallies.set(context, { warnedAt: now, dropped: 0 });
  logger.warn(
    { operator, partition, timestamp, eventTime: timers.now('event'), dropped: tally.dropped },
    'Records came after their windows had closed, and were left out. Check their timestamps, or lengthen the grace',
  );
}

export function reportLate<K, V>(
  { name, late }: { readonly name: string; readonly late?: SideTarget<Late<K, V>> },
  value: V,
  context: LateContext<K>,
): void {
  const { key, timestamp, emitTo } = context;
  countLate(name);
  warn(name, context);
  if (late) emitTo(late, { key, value, timestamp });
}
