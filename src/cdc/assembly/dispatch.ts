import type { Part } from '../transaction.ts';
import { auditHead, inconsistent, type Verdict } from './audit.ts';
import { remember } from './finished.ts';
import { gapFor, strayGap } from './gaps.ts';
import type { Marker, ReadyPart, Skip } from './messages.ts';
import { type Dispatch, type HeldChange, hasOverflow, type Overflow, type Pending } from './pending.ts';
import { transactionHead, withChanges } from './render.ts';
import { fingerprint } from './repeats.ts';
import type { Setup } from './setup.ts';
import { type Collecting, ENDED } from './stores.ts';

/** Leaves room below the 1 MB that a Kafka topic takes by default. */
const PART_BYTES = 900_000;

/** Ends a transaction: it is delivered if there is no verdict, and else audited or dropped. */
export function dispatch(pending: Pending, verdict: Dispatch['verdict'], context: Collecting, setup: Setup): void {
  const { state, timers } = context;
  timers.cancel(pending.wait.step === 'check' ? 'wall' : 'input', pending.wait.at);
  if (!hasOverflow(pending)) {
    send(pending, verdict, undefined, pending.changes, context, setup);
    return conclude(pending, verdict, context, setup);
  }
  for (const { ordinal, json } of pending.changes) state.overflow.set(ordinal, json);
  pending.changes = [];
  pending.dispatch = { verdict, count: 0, countFrom: Number.NEGATIVE_INFINITY, index: 0 };
  state.pending.set(pending);
  timers.nextTurn();
}

/** Goes through a large transaction twice, one part in a turn: to count the parts, and then to send them. */
export function continueDispatch(pending: Pending, progress: Dispatch, context: Collecting, setup: Setup): void {
  const { state, timers } = context;
  const { changes, next } = nextPart(state.overflow, progress.countFrom ?? undefined);
  if (progress.countFrom !== null) {
    progress.count++;
    progress.countFrom = next;
  } else {
    const part = progress.count > 1 ? { index: progress.index++, count: progress.count } : undefined;
    send(pending, progress.verdict, part, changes, context, setup);
    for (const { ordinal } of changes) state.overflow.delete(ordinal);
    if (next === null) return conclude(pending, progress.verdict, context, setup);
  }
  state.pending.set(pending);
  timers.nextTurn();
}

function nextPart(
  overflow: Overflow,
  from: number | bigint | undefined,
): { changes: HeldChange[]; next: Dispatch['countFrom'] } {
  const changes: HeldChange[] = [];
  let size = 0;
  for (const [ordinal, json] of overflow.entries({ from })) {
    size += json.length + 1;
    if (size > PART_BYTES && changes.length > 0) return { changes, next: ordinal };
    changes.push({ ordinal, json: json as Buffer });
  }
  return { changes, next: null };
}

function send(
  pending: Pending,
  verdict: Dispatch['verdict'],
  part: Part | undefined,
  changes: readonly HeldChange[],
  context: Collecting,
  setup: Setup,
): void {
  if (verdict === null && changes.length > 0) {
    const marker = pending.marker as Marker;
    const { timestamp } = pending;
    const json = withChanges(transactionHead(marker), part, changes);
    const { index = 0, count = 1 } = part ?? {};
    const ready: ReadyPart = { kind: 'part', id: context.key, number: marker.number, index, count, timestamp, json };
    if (pending.afterRows) ready.afterRows = true;
    if (setup.notices && marker.position) ready.position = marker.position;
    if (pending.follows && index === 0) ready.follows = pending.follows;
    context.emitTo(setup.finished, ready, timestamp);
  } else if (verdict !== null && verdict !== 'dropped') {
    audit(verdict, part, changes, context, setup);
  }
}

export function audit(
  verdict: Verdict,
  part: Part | undefined,
  changes: readonly HeldChange[],
  context: Collecting,
  setup: Setup,
): void {
  context.emitTo(setup.audit, {
    reason: verdict.reason,
    json: withChanges(auditHead(verdict, context.key), part, changes),
  });
}

/** For changes that are audited apart from the end of their transaction. */
export function tellOfStrays(
  verdict: Verdict,
  changes: readonly { table: string }[] | null,
  { key, timestamp, emitTo }: Collecting,
  { notices, finished }: Setup,
): void {
  if (notices) emitTo(finished, strayGap(gapFor(verdict, key, changes), timestamp));
}

function skipOf(pending: Pending, verdict: Verdict | null, id: string, { notices }: Setup): Skip {
  const { marker, received, timestamp, afterRows } = pending;
  const skip: Skip = { kind: 'skip', id, number: marker?.number ?? null, timestamp, ...(afterRows && { afterRows }) };
  if (notices && marker?.position) skip.position = marker.position;
  // Only a marker that nothing contradicts is sure to name every table.
  const tables = marker && verdict?.reason === 'incomplete' ? [...marker.counts, ...received] : null;
  if (notices && verdict) skip.gap = gapFor(verdict, id, tables);
  return skip;
}

function conclude(pending: Pending, verdict: Dispatch['verdict'], context: Collecting, setup: Setup): void {
  const { marker, total, timestamp, changes, flaw } = pending;
  context.state.pending.clear();
  if (pending.parked > 0) context.timers.nextTurn();
  // These repeat a transaction that has been concluded before.
  if (verdict === 'dropped') return flaw ? tellOfStrays(inconsistent(flaw), null, context, setup) : undefined;
  if (verdict?.stragglers) return tellOfStrays(verdict, pending.received, context, setup);
  const number = marker?.number ?? null;
  if (verdict || total === 0) context.emitTo(setup.finished, skipOf(pending, verdict, context.key, setup));
  const ended = !verdict ? ENDED.delivered : verdict.reason === 'inconsistent' ? ENDED.inconsistent : ENDED.incomplete;
  const trace = hasOverflow(pending) ? String(pending.lastOrdinal) : changes.map(fingerprint);
  remember(context.shared, context.key, [number, marker?.position ?? null, ended, trace], timestamp);
}
