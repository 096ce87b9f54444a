import { map, type Observable } from 'rxjs';
import type { StateSpec } from '../../index.ts';
import {
  type Context,
  type Keyed,
  type MapState,
  mapState,
  process,
  typeOf,
  type ValueState,
  valueState,
} from '../../index.ts';
import { Transaction } from '../transaction.ts';
import { type FinishedStores, finishedStores, isBeyondHorizon, recall, remember } from './finished.ts';
import { messageCodec, type ReadyPart, type Release, type Skip, type SnapshotRow } from './messages.ts';
import type { Setup } from './setup.ts';
import { canOpen, type Gate, notePassed } from './snapshot-gate.ts';

const RECORDS_PER_TURN = 16;

export interface ReleaseCursor {
  /** The number of the transaction whose turn it is, and which of its parts. */
  next: number;
  index: number;
  /** The id of that transaction, once its first part is out. */
  current: string;
  /** Null once it has opened. */
  gate: Gate | null;
  /** Released transactions whose snapshot rows have yet to follow. */
  readonly followed: string[];
  rowCount: number;
}

type HeldKey = number | readonly [number: number, index: number];

export type ReleaseState = {
  readonly cursor: StateSpec<ValueState<ReleaseCursor>>;
  /** What is ready before its turn. */
  readonly held: StateSpec<MapState<HeldKey, ReadyPart | Skip>>;
  /** Snapshot rows, by the transaction that they follow. */
  readonly rows: StateSpec<MapState<readonly [id: string, sequence: number], SnapshotRow>>;
};
type Releasing = Context<string, ReleaseState, Transaction, FinishedStores<0>>;

/** The last stage: one task that lets finished records out in the order of their numbers, and never looks inside. */
export function releaseInOrder(
  messages: Observable<Keyed<string, Release>>,
  { name, topics }: Setup,
): Observable<Transaction> {
  const state: ReleaseState = {
    cursor: valueState(undefined, { name: `${name}.cursor` }),
    held: mapState(messageCodec(), { name: `${name}.held` }),
    rows: mapState(messageCodec(), { name: `${name}.rows` }),
  };
  return messages.pipe(
    process({
      name: `${name}.release`,
      state,
      shared: finishedStores<0>(`${name}.released`),
      emits: typeOf<Transaction>(),

      onValue(message, context) {
        const cursor = context.state.cursor.get() ?? firstCursor();
        if (message.kind === 'row') onRow(message, cursor, context);
        else if (message.kind !== 'passed') onFinished(message, cursor, context);
        else if (cursor.gate) notePassed(cursor.gate, message);
        else return;
        if (cursor.gate && canOpen(cursor.gate, topics)) cursor.gate = null;
        drain(cursor, context);
      },

      eventClock: false,
      onTimer: (_timer, context) => drain(context.state.cursor.get() as ReleaseCursor, context),
    }),
    map(({ value }) => value),
  );
}

function firstCursor(): ReleaseCursor {
  return { next: 0, index: 0, current: '', gate: { since: null, topics: [] }, followed: [], rowCount: 0 };
}

function heldKey(number: number, index: number): HeldKey {
  return index === 0 ? number : [number, index];
}

function onFinished(message: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): void {
  const index = message.kind === 'part' ? message.index : 0;
  if (message.number === null) return noteReleased(message.id, cursor, context);
  if (cursor.gate) cursor.gate.since ??= context.timers.now('wall');
  if (!cursor.gate && message.number === cursor.next && index === cursor.index) release(message, cursor, context);
  else context.state.held.set(heldKey(message.number, index), message);
}

/** A row waits for the transaction before it in its partition, and never comes between the parts of another. */
function onRow(row: SnapshotRow, cursor: ReleaseCursor, context: Releasing): void {
  const { after } = row;
  const early =
    after && recall(context.shared, after.id) === undefined && !isBeyondHorizon(context.shared, after.timestamp);
  if (early || cursor.index > 0) context.state.rows.set([early ? after.id : cursor.current, cursor.rowCount++], row);
  else context.emit(new Transaction(null, row.json), row.timestamp);
}

function release(message: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): void {
  if (message.kind === 'part') {
    context.emit(new Transaction(message.id, message.json), message.timestamp);
    cursor.current = message.id;
    if (++cursor.index < message.count) return;
  }
  cursor.next++;
  cursor.index = 0;
  noteReleased(message.id, cursor, context, message.kind === 'part' ? message.timestamp : undefined);
}

function noteReleased(id: string, cursor: ReleaseCursor, { shared, state }: Releasing, timestamp = -1): void {
  remember(shared, id, 0, timestamp);
  if (state.rows.size > 0) cursor.followed.push(id);
}

function drain(cursor: ReleaseCursor, context: Releasing): void {
  let budget = RECORDS_PER_TURN;
  while (budget > 0 && (releaseRow(cursor, context) || releaseHeld(cursor, context))) budget--;
  if (budget === 0) context.timers.nextTurn();
  context.state.cursor.set(cursor);
}

function releaseRow(cursor: ReleaseCursor, { state, emit }: Releasing): boolean {
  for (; cursor.index === 0 && cursor.followed.length > 0; cursor.followed.shift()) {
    const [id] = cursor.followed;
    for (const [key, row] of state.rows.entries({ from: [id], to: [id, Number.POSITIVE_INFINITY] })) {
      state.rows.delete(key);
      emit(new Transaction(null, row.json), row.timestamp);
      return true;
    }
  }
  return false;
}

function releaseHeld(cursor: ReleaseCursor, context: Releasing): boolean {
  const { held } = context.state;
  if (cursor.gate || held.size === 0) return false;
  const key = heldKey(cursor.next, cursor.index);
  const message = held.get(key);
  if (!message) return false;
  held.delete(key);
  release(message, cursor, context);
  return true;
}
