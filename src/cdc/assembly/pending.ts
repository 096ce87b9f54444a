import type { Codec, MapState } from '../../index.ts';
import type { ChangeEvent } from '../dialect.ts';
import type { Verdict } from './audit.ts';
import { type AfterRows, type ChangePiece, type Earlier, type Marker, pack, unpack } from './messages.ts';
import { isBefore } from './setup.ts';

// A transaction keeps its first changes in its own entry, so that a usual one costs a single look-up for each. The
// rest go to map state, where a change costs the same however many there are.
const INLINE_CHANGES = 32;
const INLINE_BYTES = 32 << 10;

export interface HeldChange {
  readonly ordinal: number | bigint;
  readonly json: Buffer;
}

export type Overflow = MapState<number | bigint, Uint8Array>;

/** How far a finished transaction with overflow has got on its way out. */
export interface Dispatch {
  /** Null if it is delivered. `dropped` if it only has to be deleted. */
  readonly verdict: Verdict | 'dropped' | null;
  /** The number of parts, which a first pass counts. */
  count: number;
  /** Where that pass goes on. Null once it is over. */
  countFrom: number | bigint | null;
  index: number;
}

export interface Wait {
  /**
   * Only `check` is on the wall clock. In `settle` the transaction looks whole, but more of it may be on its way. In
   * `probe` it has only begun, and may have nothing in it.
   */
  readonly step: 'probe' | 'check' | 'hint' | 'timeout' | 'grace' | 'settle';
  readonly at: number;
}

/** A transaction that is being put together. */
export interface Pending extends AfterRows {
  /** The time of day when its first record came. */
  readonly since: number;
  /** The record timestamp of its marker, or else of its newest change. */
  timestamp: number;
  marker: Marker | null;
  commitsAfter: string | null;
  readonly received: { readonly table: string; count: number }[];
  total: number;
  bytes: number;
  /** In the order of their ordinals. */
  changes: ChangeEvent[];
  /** The highest ordinal so far. */
  lastOrdinal: number | bigint;
  /** How many pieces are parked. */
  parked: number;
  /** In words, why it cannot be delivered. It is audited once its marker is there. */
  flaw: string | null;
  /** The one timer that is set for it. */
  wait: Wait;
  dispatch: Dispatch | null;
  /** What came just before it in its partitions. Only with notices. */
  follows?: Earlier[];
}

export const pendingCodec: Codec<Pending> = {
  encode: (pending) =>
    pack(
      { ...pending, changes: pending.changes.map(({ json, ...rest }) => [rest, json.length]) },
      pending.changes.map(({ json }) => json),
    ),
  decode(packed: Buffer): Pending {
    const [head, bodies] = unpack<Omit<Pending, 'changes'> & { changes: [Omit<ChangeEvent, 'json'>, number][] }>(
      packed,
    );
    let end = 0;
    const changes = head.changes.map(([rest, length]) => {
      end += length;
      return { ...rest, json: bodies.subarray(end - length, end) };
    });
    return { ...head, changes };
  },
};

export function newPending(now: number, timestamp: number, checkAt: number): Pending {
  const wait = { step: 'check', at: checkAt } as const;
  return {
    since: now,
    timestamp,
    marker: null,
    commitsAfter: null,
    received: [],
    total: 0,
    bytes: 0,
    changes: [],
    lastOrdinal: 0,
    parked: 0,
    flaw: null,
    wait,
    dispatch: null,
  };
}

export function hasOverflow(pending: Pending): boolean {
  return pending.total > pending.changes.length;
}

/** Adds a change, unless one with its ordinal is there already: the same one, or another. */
export function addChange(pending: Pending, overflow: Overflow, change: ChangePiece): 'added' | 'repeated' | 'clash' {
  const { changes, received } = pending;
  const { ordinal, json, table, commitsAfter, follows } = change;
  let at = changes.length;
  while (at > 0 && changes[at - 1].ordinal >= ordinal) at--;
  if (at < changes.length && changes[at].ordinal <= ordinal) {
    return json.equals(changes[at].json) && change.place === changes[at].place ? 'repeated' : 'clash';
  }
  const earlier = hasOverflow(pending) ? overflow.get(ordinal) : undefined;
  if (earlier) return json.equals(earlier) ? 'repeated' : 'clash';

  pending.bytes += json.length;
  if (++pending.total > INLINE_CHANGES || pending.bytes > INLINE_BYTES) {
    overflow.set(ordinal, json);
  } else {
    for (let to = changes.length; to > at; to--) changes[to] = changes[to - 1];
    changes[at] = change;
  }
  const tally = received.find((entry) => entry.table === table);
  if (tally) tally.count++;
  else received.push({ table, count: 1 });
  if (commitsAfter && isBefore(pending.commitsAfter ?? '', commitsAfter)) pending.commitsAfter = commitsAfter;
  if (ordinal > pending.lastOrdinal) pending.lastOrdinal = ordinal;
  if (follows) {
    pending.follows ??= [];
    if (!pending.follows.some(({ id }) => id === follows.id)) pending.follows.push(follows);
  }
  return 'added';
}

/** Takes out the changes that are kept in the transaction's own entry. */
export function takeInline(pending: Pending): ChangeEvent[] {
  const { changes } = pending;
  pending.changes = [];
  pending.total -= changes.length;
  for (const { table, json } of changes) {
    pending.bytes -= json.length;
    const at = pending.received.findIndex((tally) => tally.table === table);
    if (--pending.received[at].count === 0) pending.received.splice(at, 1);
  }
  if (pending.total === 0) Object.assign(pending, { commitsAfter: null, lastOrdinal: 0 });
  if (pending.total === 0 && pending.follows) pending.follows = [];
  return changes;
}

export function countOf(counts: readonly { table: string; count: number }[], table: string): number {
  for (const entry of counts) if (entry.table === table) return entry.count;
  return 0;
}

/** How the changes so far compare with the marker. */
export function fullness({ marker, received }: Pending): 'short' | 'whole' | 'overfull' {
  if (!marker) return 'short';
  for (const { table, count } of received) if (count > countOf(marker.counts, table)) return 'overfull';
  for (const { table, count } of marker.counts) if (count > countOf(received, table)) return 'short';
  return 'whole';
}

/** In words, where the changes so far differ from the marker. */
export function discrepancy({ marker, received }: Pending): string {
  if (!marker) return 'its marker has not come';
  const tables = [...new Set([...marker.counts, ...received].map(({ table }) => table))];
  const differing = tables.filter((table) => countOf(received, table) !== countOf(marker.counts, table));
  return differing
    .map((table) => `${table} has ${countOf(received, table)} of ${countOf(marker.counts, table)} changes`)
    .join(', ');
}
