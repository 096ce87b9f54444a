import type { Observable } from 'rxjs';
import {
  type Context,
  type MapState,
  mapState,
  partitionedSource,
  process,
  type StateSpec,
  sideOutput,
  TailraceError,
  type ValueState,
  valueState,
} from '../../index.ts';
import type { CommitEvent, FragmentEvent, MarkerEvent } from '../dialect.ts';
import type { Gap } from '../notice.ts';
import { countDuplicate } from './audit.ts';
import { recall } from './finished.ts';
import { type Fragments, withFragment } from './fragments.ts';
import { auditing, GAP_BEFORE_NEW_SLOT, gapForLostMarker, placeFor, strayGap } from './gaps.ts';
import type { Doubts, MarkerProgress } from './messages.ts';
import { advance, type LogHead, noteSeen, noveltyOf, type SeenStores, seenStores, wasSeen } from './seen-markers.ts';
import { dialectTopic, type Setup } from './setup.ts';
import { waited } from './waited-counts.ts';

const ANNOUNCE_MS = 1000;
/** A connector has one transaction open at a time, and leaves another open with each crash. */
const MAX_OPEN = 16;
const ONE_PARTITION =
  'Commit order is the order of that one partition. Create the topic with one partition and restart the connector, ' +
  'or do without commit order: --set order=none';

interface Latest extends LogHead {
  /** Of the last marker, or -1. */
  number: number;
  timestamp: number;
  /** Whether a timer is set to announce it. */
  unannounced: boolean;
  /** An id for each BEGIN that no END has followed. */
  open: string[];
  /** How many transactions are in `fragments`. */
  fragmented: number;
}

type MarkerState = {
  readonly latest: StateSpec<ValueState<Latest>>;
  readonly fragments: StateSpec<MapState<string, Fragments>>;
};
type MarkerShared = SeenStores & {
  /** The partition whose markers this task numbers. */
  readonly origin: StateSpec<ValueState<string>>;
};
type Numbering = Context<string, MarkerState, never, MarkerShared>;

/** Drops re-sent markers, adds up fragments, and gives transactions dense, durable numbers. */
export function readMarkers(setup: Setup): Observable<MarkerProgress> {
  const { name, dialect, markers, ordered, notices } = setup;
  const markerProgress = sideOutput<MarkerProgress>();
  const state: MarkerState = {
    latest: valueState(undefined, { name: `${name}.last-marker` }),
    fragments: mapState(undefined, { name: `${name}.fragments` }),
  };
  const shared: MarkerShared = {
    ...seenStores(name),
    // Its name has a change of order refused at the start. The last stage would wait for numbers that are long gone.
    origin: valueState(undefined, { name: `${name}.order-${ordered ? 'commit' : 'none'}` }),
  };
  partitionedSource(
    dialectTopic(markers, (record) => dialect.readMarkers(record)),
    { ...auditing(setup), singlePartition: ordered ? ONE_PARTITION : undefined },
  ).pipe(
    process({
      name: `${name}.markers`,
      state,
      shared,
      sideOutputs: [setup.pieces, markerProgress, ...(notices ? [setup.finished] : [])],
      onValue: (read, context) =>
        'notice' in read ? onUnreadable(read, context, setup) : onRecord(read, context, setup),

      eventClock: false,
      onTimer(_timer, { state, emitTo }) {
        const latest = state.latest.get() as Latest;
        state.latest.set({ ...latest, unannounced: false });
        emitTo(markerProgress, { number: latest.number, position: latest.position, timestamp: latest.timestamp });
      },
    }),
  );
  return markerProgress;
}

function startNumbering({ key, shared }: Numbering, { ordered }: Setup): Latest {
  const origin = shared.origin.get();
  if (ordered && origin !== undefined) {
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `Commit order has so far been that of ${origin}, and ${key} cannot continue it. ` +
        "Go back to the earlier setting 'markers', or use another --app-id for the new topics.",
    );
  }
  shared.origin.set(key);
  return {
    number: -1,
    position: null,
    highest: null,
    committedAt: -1,
    timestamp: -1,
    unannounced: false,
    open: [],
    fragmented: 0,
  };
}

function onRecord(events: readonly MarkerEvent[], context: Numbering, setup: Setup): void {
  const latest = context.state.latest.get() ?? startNumbering(context, setup);
  let rewound = false;
  for (const event of events) {
    // What follows a re-sent marker in one record is being sent from its start, so its fragments are too.
    if (rewound) takeFragments(event.transactionId, latest, context);
    rewound = false;
    if (event.kind === 'commit') rewound = !onCommit(event, latest, context, setup);
    else if (event.kind === 'fragment') onFragment(event, latest, context);
    else if (latest.open.push(event.transactionId) > MAX_OPEN) latest.open.shift();
  }
  context.state.latest.set(latest);
}

/** An unreadable record may have been a transaction's end, so it takes a place in commit order. */
function onUnreadable(gap: Gap, context: Numbering, setup: Setup): void {
  const latest = context.state.latest.get() ?? startNumbering(context, setup);
  numberGap(gap, latest, context, setup);
  context.state.latest.set(latest);
}

function numberGap(gap: Gap, latest: Latest, { emitTo, timestamp }: Numbering, { finished }: Setup): void {
  emitTo(finished, { ...strayGap(gap, timestamp), id: gap.id ?? '', number: ++latest.number });
}

/** Postgres ends all that it begins. With the others, only a transaction's changes are proof of a loss. */
function onUnended(id: string, latest: Latest, context: Numbering, setup: Setup): void {
  if (setup.format === 'debezium-postgres') return numberGap(gapForLostMarker(id), latest, context, setup);
  context.emitTo(setup.pieces, { kind: 'unended', transactionId: id });
  context.emitTo(setup.finished, placeFor({ id, timestamp: context.timestamp }, ++latest.number));
}

function onFragment(event: FragmentEvent, latest: Latest, context: Numbering): void {
  const id = event.transactionId;
  if (recall(context.shared, id) !== undefined) return countDuplicate('marker');
  context.state.fragments.set(id, withFragment(takeFragments(id, latest, context), event));
  latest.fragmented++;
}

/** False if the marker was sent before. */
function onCommit(event: CommitEvent, latest: Latest, context: Numbering, setup: Setup): boolean {
  const { transactionId, position, committedAt } = event;
  const begunBefore = latest.open.indexOf(transactionId);
  const begins = close(transactionId, latest.open);
  const earlier = takeFragments(transactionId, latest, context);
  const novelty = noveltyOf(event, latest, context.shared);
  if (novelty === 'repeated') {
    countDuplicate('marker');
    return false;
  }

  if (event.heartbeat === 'first' && latest.position !== null && setup.notices) {
    numberGap(GAP_BEFORE_NEW_SLOT, latest, context, setup);
  }
  // Debezium sends one transaction at a time, so any that began before this one will not end.
  if (begunBefore > 0 && setup.notices && setup.format?.startsWith('debezium')) {
    for (const id of new Set(latest.open.splice(0, begunBefore))) {
      if (!wasSeen(id, context.shared)) onUnended(id, latest, context, setup);
    }
  }

  const whole = earlier && withFragment(earlier, event);
  const counts = waited(whole?.tallies ?? event.counts, setup);
  const flaw =
    novelty === 'out-of-order' && counts.length > 0
      ? `its position, ${position}, lies before that of an earlier marker, ${latest.position}`
      : ((whole ?? event).contradiction ?? null);
  const doubts: Doubts | null =
    flaw || whole || begins > 1
      ? { flaw, restarted: begins > 1, alone: whole ? waited(event.counts, setup) : null }
      : null;
  const lastOrdinal = event.lastOrdinal ?? null;
  const number = ++latest.number;
  const previous = latest.position;
  context.emitTo(setup.pieces, {
    kind: 'marker',
    transactionId,
    number,
    position,
    previous,
    committedAt,
    counts,
    lastOrdinal,
    doubts,
  });

  noteSeen(event, context.shared);
  if (novelty === 'new') advance(latest, event);
  latest.timestamp = context.timestamp;
  const { timers } = context;
  if (!latest.unannounced) timers.set('wall', timers.now('wall') + Math.min(ANNOUNCE_MS, setup.timeoutMs));
  latest.unannounced = true;
  return true;
}

/** Returns how often the transaction has begun. */
function close(id: string, open: string[]): number {
  let begins = 0;
  for (let at = open.lastIndexOf(id); at >= 0; at = open.lastIndexOf(id)) {
    open.copyWithin(at, at + 1).pop();
    begins++;
  }
  return begins;
}

function takeFragments(id: string, latest: Latest, { state }: Numbering): Fragments | undefined {
  const fragments = latest.fragmented > 0 ? state.fragments.get(id) : undefined;
  if (fragments && state.fragments.delete(id)) latest.fragmented--;
  return fragments;
}
