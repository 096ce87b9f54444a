import { map, type Observable } from 'rxjs';
import { type Keyed, process, typeOf } from '../../index.ts';
import type { Notice } from '../notice.ts';
import { Transaction } from '../transaction.ts';
import { isBeyondHorizon, recall, remember } from './finished.ts';
import type { ReadyPart, Release, Skip, SnapshotRow } from './messages.ts';
import {
  endIfSettled,
  makeWayFor,
  noteProgress,
  onNoticeTimer,
  onRowReleased,
  startNoticing,
  tellGap,
} from './notices.ts';
import { stopAwaiting, wouldOvertake } from './overtaking.ts';
import { type HeldKey, type ReleaseCursor, type Releasing, releaseStores } from './release-stores.ts';
import type { Setup } from './setup.ts';
import { canOpen, notePassed } from './snapshot-gate.ts';

const RECORDS_PER_TURN = 16;

/** The last stage: one task that lets finished records out in the order of their numbers, and never looks inside. */
export function releaseInOrder(
  messages: Observable<Keyed<string, Release>>,
  setup: Setup,
): Observable<Transaction | Notice> {
  return messages.pipe(
    process({
      name: `${setup.name}.release`,
      ...releaseStores(setup.name),
      emits: typeOf<Transaction | Notice>(),
      inputClock: setup.notices,

      onValue(message, context) {
        const cursor = cursorOf(context, setup);
        if (message.kind === 'row') onUnnumbered(message, cursor, context);
        else if (message.kind !== 'passed') onFinished(message, cursor, context);
        else if (cursor.gate) notePassed(cursor.gate, message);
        else return;
        if (cursor.gate && canOpen(cursor.gate, setup.topics)) {
          cursor.gate = null;
          if (cursor.notices) cursor.notices.unsettled = false;
        }
        drain(cursor, context);
      },

      eventClock: false,
      onTimer(timer, context) {
        const cursor = cursorOf(context, setup);
        onNoticeTimer(timer, cursor, context);
        drain(cursor, context);
      },
    }),
    map(({ value }) => value),
  );
}

function cursorOf({ state }: Releasing, { notices }: Setup): ReleaseCursor {
  const cursor = state.cursor.get() ?? firstCursor();
  if (notices) cursor.notices ??= startNoticing(cursor);
  else if (cursor.notices) delete cursor.notices;
  return cursor;
}

function firstCursor(): ReleaseCursor {
  return { next: 0, index: 0, current: '', gate: { since: null, topics: [] }, followed: [], rowCount: 0 };
}

function heldKey(number: number, index: number): HeldKey {
  return index === 0 ? number : [number, index];
}

function onFinished(message: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): void {
  const index = message.kind === 'part' ? message.index : 0;
  const isStray = message.kind === 'skip' && message.stray;
  if (message.number === null) {
    if (message.kind === 'skip' && message.gap) onUnnumbered(message, cursor, context);
    return isStray ? undefined : noteReleased(message, cursor, context);
  }
  if (cursor.gate && !isStray) cursor.gate.since ??= context.timers.now('wall');
  const hasTurn = !cursor.gate && message.number === cursor.next && index === cursor.index;
  if (hasTurn && mayRelease(message, cursor, context)) release(message, cursor, context);
  else context.state.held.set(heldKey(message.number, index), message);
}

function mayRelease(message: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): boolean {
  return !wouldOvertake(message, cursor, context) && makeWayFor(message, cursor, context);
}

/** A row or gap waits for the transaction before it in its partition, and never comes between the parts of another. */
function onUnnumbered(message: SnapshotRow | Skip, cursor: ReleaseCursor, context: Releasing): void {
  const { after } = message;
  const early =
    after && recall(context.shared, after.id) === undefined && !isBeyondHorizon(context.shared, after.timestamp);
  if (!early && cursor.index === 0) return releaseUnnumbered(message, cursor, context);
  context.state.rows.set([early ? after.id : cursor.current, cursor.rowCount++], message);
  if (cursor.notices && 'origin' in message) cursor.notices.waiting++;
}

function releaseUnnumbered(message: SnapshotRow | Skip, cursor: ReleaseCursor, context: Releasing): void {
  if (message.kind === 'skip') return tellGap(message, cursor, context);
  context.emit(new Transaction(null, message.json), message.timestamp);
  if (cursor.notices) onRowReleased(message, cursor.notices, context);
}

function release(message: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): void {
  const { notices } = cursor;
  if (message.kind === 'part') {
    context.emit(new Transaction(message.id, message.json), message.timestamp);
    if (notices) notices.timestamp = message.timestamp;
    cursor.current = message.id;
    if (++cursor.index < message.count) return;
  } else {
    tellGap(message, cursor, context);
  }
  cursor.next++;
  cursor.index = 0;
  noteReleased(message, cursor, context);
  if (notices) noteProgress(notices, message.position, context);
}

function noteReleased({ id, timestamp }: ReadyPart | Skip, cursor: ReleaseCursor, { shared, state }: Releasing): void {
  remember(shared, id, 0, timestamp ?? -1);
  stopAwaiting(id, cursor);
  if (state.rows.size > 0) cursor.followed.push(id);
}

function drain(cursor: ReleaseCursor, context: Releasing): void {
  let budget = RECORDS_PER_TURN;
  while (budget > 0 && (releaseRow(cursor, context) || releaseHeld(cursor, context))) budget--;
  if (budget === 0) context.timers.nextTurn();
  else endIfSettled(cursor, context);
  context.state.cursor.set(cursor);
}

function releaseRow(cursor: ReleaseCursor, context: Releasing): boolean {
  const { rows } = context.state;
  for (; cursor.index === 0 && cursor.followed.length > 0; cursor.followed.shift()) {
    const [id] = cursor.followed;
    for (const [key, row] of rows.entries({ from: [id], to: [id, Number.POSITIVE_INFINITY] })) {
      rows.delete(key);
      if (cursor.notices?.waiting && 'origin' in row) cursor.notices.waiting--;
      releaseUnnumbered(row, cursor, context);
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
  if (!message || !mayRelease(message, cursor, context)) return false;
  held.delete(key);
  release(message, cursor, context);
  return true;
}
