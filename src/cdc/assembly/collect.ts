import type { Observable } from 'rxjs';
import { broadcast, type Keyed, process } from '../../index.ts';
import { inconsistent } from './audit.ts';
import { continueDispatch, dispatch } from './dispatch.ts';
import type { MarkerProgress, Piece } from './messages.ts';
import { discrepancy, fullness, newPending, type Pending } from './pending.ts';
import { queryable } from './queryable.ts';
import type { Setup } from './setup.ts';
import { sortIn } from './sort-in.ts';
import { type Collecting, collectStores } from './stores.ts';
import { firstCheckTime, onDeadline, wait } from './timeouts.ts';

/** The input clock is made of the clocks of other instances. */
const CLOCK_SKEW_MS = 1000;

/** Counts each transaction's changes against its marker, on every partition in parallel. */
export function collect(
  pieces: Observable<Keyed<string, Piece>>,
  markerProgress: Observable<MarkerProgress>,
  setup: Setup,
): void {
  pieces.pipe(
    process({
      name: `${setup.name}.collect`,
      ...queryable(collectStores(setup.name), setup),
      sideOutputs: [setup.finished, setup.audit],
      inputClock: true,
      broadcast: markerProgress.pipe(broadcast(`${setup.name}.beacons`)),
      onBroadcast: (markerProgress, { shared }) => shared.markerProgress.set(markerProgress),

      onValue: (piece, context) => onPiece(piece, context, setup),

      eventClock: false,
      onTimer(_timer, context) {
        const pending = context.state.pending.get();
        if (!pending) takeUpParked(context, setup);
        else if (pending.dispatch) continueDispatch(pending, pending.dispatch, context, setup);
        else onDeadline(pending, context, setup);
      },
    }),
  );
}

function begin({ timers, timestamp }: Collecting, setup: Setup): Pending {
  const now = timers.now('wall');
  const pending = newPending(now, timestamp, firstCheckTime(now, setup));
  timers.set('wall', pending.wait.at);
  return pending;
}

function onPiece(piece: Piece, context: Collecting, setup: Setup): void {
  const known = context.state.pending.get();
  const pending = known ?? begin(context, setup);
  if (piece.kind === 'unended') {
    // Once every partition has been read up to now, it shows whether the transaction has changes.
    return known ? undefined : wait(pending, 'probe', pending.since + CLOCK_SKEW_MS, context);
  }
  sortIn(piece, pending, context, setup);
  review(pending, context, setup);
}

/** Starts the next transaction with this id. */
function takeUpParked(context: Collecting, setup: Setup): void {
  const pieces = [...context.state.parked];
  context.state.parked.clear();
  const pending = begin(context, setup);
  for (const piece of pieces) sortIn(piece, pending, context, setup);
  review(pending, context, setup);
}

function review(pending: Pending, context: Collecting, setup: Setup): void {
  const { marker } = pending;
  if (!marker) return context.state.pending.set(pending);
  const found = fullness(pending);
  if (found === 'overfull') pending.flaw ??= `more came than its marker counts: ${discrepancy(pending)}`;
  if (marker.lastOrdinal !== null && pending.lastOrdinal > marker.lastOrdinal) {
    pending.flaw ??= `a change has number ${pending.lastOrdinal}, but its marker counts ${marker.lastOrdinal} in all`;
  }

  if (pending.flaw) dispatch(pending, inconsistent(pending.flaw), context, setup);
  else if (found === 'short' || pending.wait.step === 'settle') context.state.pending.set(pending);
  else if (marker.doubts?.restarted) wait(pending, 'settle', context.timers.now('wall') + CLOCK_SKEW_MS, context);
  else dispatch(pending, null, context, setup);
}
