import { countDuplicate, inconsistent, type Verdict } from './audit.ts';
import { dispatch } from './dispatch.ts';
import { recall } from './finished.ts';
import { setUpHints } from './hints.ts';
import type { MarkerProgress } from './messages.ts';
import { countOf, discrepancy, hasOverflow, type Pending, takeInline, type Wait } from './pending.ts';
import { isWithin, mayBelongTo, verdictOnStragglers } from './repeats.ts';
import { isBefore, type Setup } from './setup.ts';
import { auditStragglers, refuse, takeParked } from './sort-in.ts';
import { type Collecting, ENDED, type Outcome } from './stores.ts';

/** After this long, a buffer is checked for being the re-sent changes of a finished transaction. */
const CHECK_MS = 2000;
/** After this long, the log says what may be set up wrongly. */
const HINT_MS = 30_000;
/** What a connector sends after an outage takes a moment to reach every partition. */
const GRACE_MS = 10_000;

export function firstCheckTime(now: number, { timeoutMs }: Setup): number {
  return now + Math.min(CHECK_MS, timeoutMs);
}

/** Replaces the transaction's timer with one on the input clock. */
export function wait(pending: Pending, step: Wait['step'], at: number, { state, timers }: Collecting): void {
  timers.cancel(pending.wait.step === 'check' ? 'wall' : 'input', pending.wait.at);
  pending.wait = { step, at };
  state.pending.set(pending);
  timers.set('input', at);
}

/**
 * Decides on a transaction that is still not whole. Its timeout runs on the input clock, and it expires only once a
 * later marker shows that the connector has moved on. So a backlog, a dead instance or an outage expires nothing.
 */
export function onDeadline(pending: Pending, context: Collecting, setup: Setup): void {
  const { timers, shared, logger } = context;
  const { timeoutMs, holds } = setup;
  if (pending.wait.step === 'probe' && !pending.marker && pending.total === 0) {
    context.state.pending.clear();
    return context.emitTo(setup.finished, {
      kind: 'skip',
      id: context.key,
      number: null,
      timestamp: pending.timestamp,
    });
  }
  const step = pending.wait.step === 'probe' ? 'check' : pending.wait.step;
  if (step === 'settle') return dispatch(pending, null, context, setup);
  // A marker that passed the dedup is new, so its changes first get time to come.
  if ((!pending.marker || step !== 'check') && endsAsStragglers(pending, context, setup)) return;

  if (step === 'check' && timeoutMs > HINT_MS && !timers.inputEnded)
    return wait(pending, 'hint', pending.since + HINT_MS, context);
  if (step === 'hint') for (const hint of setUpHints(pending, context, setup)) setup.warnOnce(hint, logger);
  if (step === 'check' || step === 'hint') return wait(pending, 'timeout', pending.since + timeoutMs, context);

  const now = timers.now('wall');
  if (holds) {
    const about = { transaction: context.key, ageMs: now - pending.since };
    logger.warn(about, `Holding a transaction: ${discrepancy(pending)}`);
    if (!timers.inputEnded) wait(pending, 'timeout', now + timeoutMs, context);
  } else if (step === 'grace' || timers.inputEnded) {
    // With no marker to tell them apart, changes with the same number contradict each other.
    for (const piece of pending.marker ? [] : takeParked(pending, context)) {
      if (piece.kind === 'change') refuse(piece, pending, context, setup);
    }
    dispatch(pending, verdictOnExpired(pending, context, setup), context, setup);
  } else if (hasMovedOn(shared.markerProgress.get(), pending, setup)) {
    wait(pending, 'grace', now + Math.min(GRACE_MS, timeoutMs / 2), context);
  } else {
    wait(pending, 'timeout', now + Math.min(GRACE_MS, timeoutMs), context);
  }
}

/** Sets aside what belongs to a transaction that has ended, and says whether that was everything. */
function endsAsStragglers(pending: Pending, context: Collecting, setup: Setup): boolean {
  const ownerOf = ({ commitsAfter }: Pick<Pending, 'commitsAfter'>): Outcome | undefined =>
    recall(context.shared, context.key, (outcome) => mayBelongTo(commitsAfter, outcome));
  const finished = ownerOf(pending);
  if (pending.marker) {
    // Its changes were quarantined for want of this marker.
    if (!finished || finished[0] !== null || finished[2] === ENDED.delivered) return false;
    dispatch(pending, verdictOnStragglers(finished), context, setup);
  } else if (!finished) {
    return false;
  } else if (!hasOverflow(pending)) {
    auditStragglers(takeInline(pending), finished, context, setup);
    dispatch(pending, 'dropped', context, setup);
  } else if (isWithin(pending.lastOrdinal, finished)) {
    for (let i = 0; i < pending.total; i++) countDuplicate('change');
    dispatch(pending, 'dropped', context, setup);
  } else {
    dispatch(pending, { ...verdictOnStragglers(finished), stragglers: true }, context, setup);
  }
  return true;
}

function verdictOnExpired(pending: Pending, context: Collecting, setup: Setup): Verdict {
  const { flaw, marker, received, total } = pending;
  if (flaw) return inconsistent(flaw);
  if (pending.parked > 0) return inconsistent(`its id is also used beyond its position, and ${discrepancy(pending)}`);
  const alone = marker?.doubts?.alone;
  const matchesAlone = alone?.every(({ table, count }) => count === countOf(received, table));
  if (matchesAlone && alone?.length === received.length && total > 0) {
    return inconsistent(
      'what came matches its last marker, but not the sum of its fragments. Either that marker was written after a ' +
        'crash and covers them all, or the rest is lost. Markers that list `pos` tell the two apart',
    );
  }
  const detail = `The transaction was not whole after ${setup.timeoutMs / 1000} s: ${discrepancy(pending)}.`;
  return { reason: 'incomplete', detail: [detail, ...setUpHints(pending, context, setup)].join(' ') };
}

function hasMovedOn(
  latest: MarkerProgress | undefined,
  { marker, commitsAfter, timestamp }: Pending,
  { ordered }: Setup,
): boolean {
  if (!latest) return false;
  // Without commit order, each partition of the marker topic has numbers of its own.
  if (marker && ordered) return latest.number > marker.number;
  const position = marker ? marker.position : commitsAfter;
  return position && latest.position ? isBefore(position, latest.position) : latest.timestamp > timestamp;
}
