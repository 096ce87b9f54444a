import type { Timer } from '../../index.ts';
import type { ReadyPart, Skip, SnapshotRow } from './messages.ts';
import type { Noticing, ReleaseCursor, Releasing } from './release-stores.ts';
import { isBefore } from './setup.ts';
import { admit, close, contains, hasSettled, noSnapshots, noteRow } from './snapshot-end.ts';

// Where the last stage puts the ends of snapshots, and word of its progress.

const WATCH_MS = 30_000;
const WATCH = 'watch';

/** An application that has run without notices is past its snapshot, unless its gate is still shut. */
export function startNoticing({ gate }: ReleaseCursor): Noticing {
  return { ...noSnapshots(gate !== null), reached: null, timestamp: 0, untold: false, growing: null };
}

export function onRowReleased({ origin, timestamp }: SnapshotRow, notices: Noticing, { timers }: Releasing): void {
  notices.timestamp = timestamp;
  noteRow(notices, origin, timers);
  if (notices.growing === null) timers.set('input', timers.now('wall') + WATCH_MS, WATCH);
  notices.growing = true;
}

function watch(notices: Noticing, { timers, logger }: Releasing): void {
  const endless = notices.open && notices.settlesAt === null;
  notices.growing = endless && notices.growing && !timers.inputEnded ? false : null;
  if (notices.growing === false) timers.set('input', timers.now('wall') + WATCH_MS, WATCH);
  else if (endless) {
    logger.warn(
      {},
      'The rows of a snapshot have stopped, and none was marked as its last. If the connector has finished it, ' +
        'commit any change to a captured table: the snapshot then ends.',
    );
  }
}

/** Tells the end of a snapshot that this transaction comes after. False while it has to wait for more rows. */
export function makeWayFor({ position }: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): boolean {
  const { notices } = cursor;
  if (!notices?.open || cursor.index > 0) return true;
  const verdict = admit(notices, position, context.timers);
  if (verdict === 'end') endSnapshot(notices, context);
  return verdict !== 'wait';
}

/** Tells the end of a snapshot that no transaction has followed. To be called when nothing can be released. */
export function endIfSettled(cursor: ReleaseCursor, context: Releasing): void {
  const { notices } = cursor;
  if (!notices?.open || !hasSettled(notices, context.timers) || cursor.index > 0 || notices.waiting > 0) return;
  if (cursor.gate) {
    // The rows are out, which is all that it waits for.
    cursor.gate = null;
    return context.timers.nextTurn();
  }
  const [held] = context.state.held.values();
  if (!contains(notices, held?.position)) endSnapshot(notices, context);
}

function endSnapshot(notices: Noticing, context: Releasing): void {
  close(notices);
  context.emit({ notice: 'snapshot-end' }, notices.timestamp);
  noteProgress(notices, notices.position, context);
}

/** A timer that is due at once lets a burst of transactions share one notice. */
export function noteProgress(notices: Noticing, position: string | null | undefined, { timers }: Releasing): void {
  if (position && isBefore(notices.reached ?? '', position)) notices.reached = position;
  if (!notices.untold) timers.set('wall', 0);
  notices.untold = true;
}

/** A reader may stop at a gap, so it first learns how far it has come. */
export function tellGap({ gap, timestamp }: Skip, cursor: ReleaseCursor, context: Releasing): void {
  if (!gap || !cursor.notices) return;
  if (cursor.notices.untold) tellProgress(cursor.notices, cursor, context);
  context.emit(gap, timestamp);
}

export function onNoticeTimer({ clock, label }: Timer, cursor: ReleaseCursor, context: Releasing): void {
  const { notices } = cursor;
  if (!notices) return;
  if (label === WATCH) return watch(notices, context);
  if (clock === 'input') notices.armed = false;
  if (clock !== 'wall') return;
  notices.untold = false;
  tellProgress(notices, cursor, context);
}

function tellProgress(notices: Noticing, { next, index }: ReleaseCursor, context: Releasing): void {
  if (notices.open || index > 0) return;
  context.emit({ notice: 'progress', count: next, position: notices.reached }, notices.timestamp);
}
