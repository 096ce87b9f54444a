import { countDuplicate } from './audit.ts';
import { dispatch } from './dispatch.ts';
import { recall } from './finished.ts';
import type { Beacon } from './messages.ts';
import { discrepancy, type Pending } from './pending.ts';
import { isBefore, type Setup } from './setup.ts';
import type { Collecting } from './stores.ts';

/** After this long, a buffer is checked for being the re-sent changes of a finished transaction. */
const CHECK_MS = 2000;
/** What a connector sends after an outage takes a moment to reach every partition. */
const GRACE_MS = 10_000;

export function firstCheckTime(now: number, { timeoutMs }: Setup): number {
  return now + Math.min(CHECK_MS, timeoutMs);
}

/**
 * Decides on a transaction that is still not whole. Its timeout runs on the input clock, and it expires only once a
 * later marker shows that the connector has moved on. So a backlog, a dead instance or an outage expires nothing.
 */
export function onDeadline(pending: Pending, context: Collecting, setup: Setup): void {
  const { timers, shared, state, logger } = context;
  const { timeoutMs, holds } = setup;
  const { step } = pending.wait;
  const wait = (next: 'timeout' | 'grace', at: number): void => {
    pending.wait = { step: next, at };
    state.pending.set(pending);
    timers.set('input', at);
  };

  // A marker that passed the dedup is new, so such a buffer is looked up only when its time is up.
  const [, position, quarantined] =
    (step !== 'check' || !pending.marker ? recall(shared, context.key) : undefined) ?? [];
  const repeats =
    quarantined !== undefined && !(position && pending.commitsAfter && !isBefore(pending.commitsAfter, position));
  if (repeats && quarantined) {
    return dispatch(
      pending,
      { reason: 'late', detail: 'These came after their transaction was quarantined.' },
      context,
      setup,
    );
  }
  if (repeats && !pending.marker) {
    for (let i = 0; i < pending.total; i++) countDuplicate('change');
    return dispatch(pending, 'dropped', context, setup);
  }

  const now = timers.now('wall');
  if (step === 'check') return wait('timeout', pending.since + timeoutMs);
  if (holds) {
    logger.warn(
      { transaction: context.key, ageMs: now - pending.since },
      `Holding a transaction: ${discrepancy(pending)}`,
    );
    if (!timers.inputEnded) wait('timeout', now + timeoutMs);
  } else if (step === 'grace' || timers.inputEnded) {
    const detail = `The transaction was not whole after ${timeoutMs / 1000} s: ${discrepancy(pending)}.`;
    dispatch(pending, { reason: 'incomplete', detail }, context, setup);
  } else if (hasMovedOn(shared.beacon.get(), pending, setup)) {
    wait('grace', now + Math.min(GRACE_MS, timeoutMs / 2));
  } else {
    wait('timeout', now + Math.min(GRACE_MS, timeoutMs));
  }
}

function hasMovedOn(
  latest: Beacon | undefined,
  { marker, commitsAfter, timestamp }: Pending,
  { ordered }: Setup,
): boolean {
  if (!latest) return false;
  // Without commit order, each partition of the marker topic has numbers of its own.
  if (marker && ordered) return latest.number > marker.number;
  const position = marker ? marker.position : commitsAfter;
  return position && latest.position ? isBefore(position, latest.position) : latest.timestamp > timestamp;
}
