import { map, type Observable } from 'rxjs';
import { broadcast, type Keyed, process, typeOf } from '../../index.ts';
import type { ChangeEvent } from '../dialect.ts';
import { countDuplicate } from './audit.ts';
import { audit, continueDispatch, dispatch } from './dispatch.ts';
import type { Beacon, Marker, Piece, ReadyPart, Skip } from './messages.ts';
import { addChange, discrepancy, fullness, newPending, type Pending } from './pending.ts';
import type { Setup } from './setup.ts';
import { type Collecting, collectStores } from './stores.ts';
import { firstCheckTime, onDeadline } from './timeouts.ts';

/** Counts each transaction's changes against its marker, on every partition in parallel. */
export function collect(
  pieces: Observable<Keyed<string, Piece>>,
  beacons: Observable<Beacon>,
  setup: Setup,
): Observable<ReadyPart | Skip> {
  return pieces.pipe(
    process({
      name: `${setup.name}.collect`,
      ...collectStores(setup.name),
      emits: typeOf<ReadyPart | Skip>(),
      sideOutputs: [setup.audit],
      inputClock: true,
      broadcast: beacons.pipe(broadcast(`${setup.name}.beacons`)),
      onBroadcast: (beacon, { shared }) => shared.beacon.set(beacon),

      onValue(piece, context) {
        const pending = context.state.pending.get() ?? begin(context, setup);
        if (piece.kind === 'change') onChange(piece, pending, context, setup);
        else onMarker(piece, pending, context, setup);
      },

      onTimer(_timer, context) {
        const pending = context.state.pending.get() as Pending;
        if (pending.dispatch) continueDispatch(pending, pending.dispatch, context, setup);
        else onDeadline(pending, context, setup);
      },
    }),
    map(({ value }) => value),
  );
}

function begin({ timers, timestamp }: Collecting, setup: Setup): Pending {
  const now = timers.now('wall');
  const pending = newPending(now, timestamp, firstCheckTime(now, setup));
  timers.set('wall', pending.wait.at);
  return pending;
}

function onChange(change: ChangeEvent, pending: Pending, context: Collecting, setup: Setup): void {
  const earlier = addChange(pending, context.state.overflow, change);
  if (!earlier) {
    if (!pending.marker) pending.timestamp = Math.max(pending.timestamp, context.timestamp);
    return review(pending, context, setup);
  }
  if (change.json.equals(earlier)) return countDuplicate('change');
  const verdict = {
    reason: 'inconsistent',
    detail: `Two different changes both claim to be number ${change.ordinal}.`,
  } as const;
  audit(verdict, undefined, [change], context, setup);
  dispatch(pending, verdict, context, setup);
}

function onMarker(marker: Marker, pending: Pending, context: Collecting, setup: Setup): void {
  if (pending.marker) {
    // The second marker's number is released with the audit, or it would hold up all that follows.
    context.emit({ kind: 'skip', id: context.key, number: marker.number });
    const detail = `The id has two markers, at positions ${pending.marker.position} and ${marker.position}.`;
    return dispatch(pending, { reason: 'inconsistent', detail }, context, setup);
  }
  pending.marker = marker;
  pending.timestamp = context.timestamp;
  review(pending, context, setup);
}

function review(pending: Pending, context: Collecting, setup: Setup): void {
  const found = fullness(pending);
  if (found === 'short') context.state.pending.set(pending);
  else if (found === 'whole') dispatch(pending, null, context, setup);
  else
    dispatch(
      pending,
      { reason: 'inconsistent', detail: `More came than its marker counts: ${discrepancy(pending)}.` },
      context,
      setup,
    );
}
