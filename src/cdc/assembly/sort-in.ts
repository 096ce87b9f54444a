import type { ChangeEvent } from '../dialect.ts';
import { countDuplicate, inconsistent } from './audit.ts';
import { audit, tellOfStrays } from './dispatch.ts';
import { recall } from './finished.ts';
import type { Marker, Piece } from './messages.ts';
import { addChange, hasOverflow, type Pending, takeInline } from './pending.ts';
import { mayBelongTo, verdictOnStragglers, withoutRepeats } from './repeats.ts';
import { isBefore, type Setup } from './setup.ts';
import type { Collecting, Outcome } from './stores.ts';

// Puts each piece where it belongs. Since ids are reused, that may be this transaction, a finished one or a later one.

/** Bounds the work of the turn that takes them up again. */
const MAX_PARKED = 1024;

export function sortIn(piece: Piece, pending: Pending, context: Collecting, setup: Setup): void {
  if (piece.kind === 'unended') return;
  if (piece.kind === 'change' && piece.afterRows) pending.afterRows = true;
  if (piece.kind === 'change') onChange(piece, pending, context, setup);
  else if (pending.marker) park(piece, pending, context, setup);
  else onMarker(piece, pending, context, setup);
}

function onChange(change: ChangeEvent, pending: Pending, context: Collecting, setup: Setup): void {
  const { marker } = pending;
  if (marker && commitsLater(change, marker)) return park(change, pending, context, setup);
  const finished = marker && earlierOwner(change, marker, context);
  if (finished) return auditStragglers([change], finished, context, setup);

  const found = addChange(pending, context.state.overflow, change);
  if (found === 'repeated') countDuplicate('change');
  // Only the marker's position can tell whether one of the two is a later transaction's.
  else if (found === 'clash') (marker ? refuse : park)(change, pending, context, setup);
  else if (!marker) pending.timestamp = Math.max(pending.timestamp, context.timestamp);
}

function onMarker(marker: Marker, pending: Pending, context: Collecting, setup: Setup): void {
  pending.marker = marker;
  pending.timestamp = context.timestamp;
  pending.flaw ??= marker.doubts?.flaw ?? null;
  const foreign = pending.changes.some((it) => commitsLater(it, marker) || earlierOwner(it, marker, context));
  if (hasOverflow(pending) && (foreign || commitsLater(pending, marker))) {
    pending.flaw ??= 'its changes are mixed with those of another transaction that has the same id';
  }
  if (!foreign && pending.parked === 0) return;
  for (const piece of [...takeInline(pending), ...takeParked(pending, context)]) sortIn(piece, pending, context, setup);
}

function commitsLater({ commitsAfter }: Pick<Pending, 'commitsAfter'>, { position }: Marker): boolean {
  return commitsAfter !== null && position !== null && isBefore(position, commitsAfter);
}

/** Nearly every change shows that it commits after the marker before its own, and then needs no look-up. */
function earlierOwner({ commitsAfter }: ChangeEvent, { previous }: Marker, context: Collecting): Outcome | undefined {
  if (commitsAfter === null || previous === null || !isBefore(commitsAfter, previous)) return undefined;
  return recall(context.shared, context.key, (outcome) => outcome[1] !== null && mayBelongTo(commitsAfter, outcome));
}

export function auditStragglers(
  changes: readonly ChangeEvent[],
  finished: Outcome,
  context: Collecting,
  setup: Setup,
): void {
  const unknown = withoutRepeats(changes, context);
  if (unknown.length === 0) return;
  const verdict = verdictOnStragglers(finished);
  audit(verdict, undefined, unknown, context, setup);
  tellOfStrays(verdict, unknown, context, setup);
}

function park(piece: Piece, pending: Pending, context: Collecting, setup: Setup): void {
  if (piece.kind === 'change' && pending.parked >= MAX_PARKED) return refuse(piece, pending, context, setup);
  context.state.parked.push(piece);
  pending.parked++;
}

export function takeParked(pending: Pending, { state }: Collecting): Piece[] {
  if (pending.parked === 0) return [];
  const pieces = [...state.parked];
  state.parked.clear();
  pending.parked = 0;
  return pieces;
}

/** The change has no place among the others, so it gets an audit record of its own. */
export function refuse(change: ChangeEvent, pending: Pending, context: Collecting, setup: Setup): void {
  const flaw = `two different changes both claim to be number ${change.ordinal}`;
  pending.flaw ??= flaw;
  audit(inconsistent(flaw), undefined, [change], context, setup);
}
