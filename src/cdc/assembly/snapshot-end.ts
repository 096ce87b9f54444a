import type { Timers } from '../../index.ts';
import type { RowOrigin } from './messages.ts';
import { isBefore } from './setup.ts';

// No format counts a snapshot's rows. Its last row, or a transaction beyond it, shows that the connector has sent them
// all. They have all come once every partition has been read to where it ended a little after that.

/** Covers the skew between instances' clocks, and the rows that were still on their way to other partitions. */
const SETTLE_MS = 2000;

/** What the last stage knows of snapshots. All but `open` carries over from one to the next. */
export interface Snapshots {
  /** Whether an end has yet to be told. */
  open: boolean;
  /** Whether other partitions may have more rows. */
  unsettled: boolean;
  /** The time on the input clock at which they have none. Null while the connector may still be sending. */
  settlesAt: number | null;
  /** Whether a timer is set for that. */
  armed: boolean;
  /** The highest position of a row. Transactions up to it belong to the snapshot. */
  position: string | null;
  /** When the connector read the newest row, and the newest that it marked as last. */
  readAt: number;
  lastReadAt: number;
  /** The tables whose own last rows have come since, in case the snapshot's is in a topic that is not read. */
  complete: string[];
  /** How many rows wait for a transaction before them, not counting incremental ones. */
  waiting: number;
}

export function noSnapshots(open: boolean): Snapshots {
  return {
    open,
    unsettled: false,
    settlesAt: null,
    armed: false,
    position: null,
    readAt: 0,
    lastReadAt: -1,
    complete: [],
    waiting: 0,
  };
}

/** A row without an origin is of an incremental snapshot, which has no end in the stream but that of each stretch. */
export function noteRow(snapshots: Snapshots, origin: RowOrigin | undefined, timers: Timers): void {
  snapshots.open = true;
  if (!origin) return snapshots.unsettled ? undefined : startSettling(snapshots, timers);
  const { position, readAt, ends, completes } = origin;
  if (position !== null && !contains(snapshots, position)) snapshots.position = position;
  snapshots.readAt = Math.max(snapshots.readAt, readAt);
  if (completes && readAt > snapshots.lastReadAt && !snapshots.complete.includes(completes[0])) {
    snapshots.complete.push(completes[0]);
  }
  const completesAll = snapshots.complete.length === completes?.[1];
  if (completesAll || ends === 'snapshot') {
    snapshots.lastReadAt = completesAll ? snapshots.readAt : Math.max(snapshots.lastReadAt, readAt);
    snapshots.complete = [];
  }
  snapshots.unsettled = true;
  snapshots.settlesAt = null;
  // A row that was read after the last one is of a snapshot that has begun again.
  if (snapshots.lastReadAt >= snapshots.readAt) startSettling(snapshots, timers);
}

export function contains(snapshots: Snapshots, position: string | null | undefined): boolean {
  return position != null && snapshots.position !== null && !isBefore(snapshots.position, position);
}

/** What an open snapshot asks of the transaction whose turn it is. */
export function admit(snapshots: Snapshots, position: string | undefined, timers: Timers): 'within' | 'wait' | 'end' {
  if (contains(snapshots, position)) return 'within';
  if (!snapshots.unsettled) return 'end';
  startSettling(snapshots, timers);
  if (!hasSettled(snapshots, timers)) return 'wait';
  // Without positions, only rows that wait for it, or for a later one, show that it came before the snapshot.
  return snapshots.position === null && snapshots.waiting > 0 ? 'within' : 'end';
}

/** If it has yet to, a timer will say when. */
export function hasSettled(snapshots: Snapshots, timers: Timers): boolean {
  const { settlesAt } = snapshots;
  if (settlesAt === null) return false;
  if (timers.inputEnded || timers.now('input') >= settlesAt) return true;
  if (!snapshots.armed) timers.set('input', settlesAt);
  snapshots.armed = true;
  return false;
}

export function close(snapshots: Snapshots): void {
  Object.assign(snapshots, { open: false, unsettled: false, settlesAt: null, complete: [] });
}

function startSettling(snapshots: Snapshots, timers: Timers): void {
  snapshots.settlesAt ??= timers.now('wall') + SETTLE_MS;
}
