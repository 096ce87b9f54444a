import { recall } from '../assembly/finished.ts';
import { countOf, discrepancy, hasOverflow, type Pending } from '../assembly/pending.ts';
import { mayBelongTo } from '../assembly/repeats.ts';
import { type Collecting, ENDED, type Outcome } from '../assembly/stores.ts';

/** The collecting operator's stores at one transaction id: committed ones in a query, and open ones in a turn. */
export type Collected = Pick<Collecting, 'key' | 'state' | 'shared'>;

export type Counts = Record<string, number>;

export interface Unfinished {
  readonly stage: 'pending';
  readonly id: string;
  /** Its place in commit order, which comes with its marker. */
  readonly number: number | null;
  readonly since: number;
  readonly expected: Counts | null;
  readonly received: Counts;
  readonly detail: string;
}

export interface Finished {
  /** A whole transaction may still have to wait for its turn. */
  readonly stage: 'whole' | 'quarantined';
  readonly id: string;
  readonly number: number | null;
}

/** Where a transaction stands. Undefined if nothing of it has come, or if it has been forgotten. */
export function standingOf({ key: id, state, shared }: Collected): Unfinished | Finished | undefined {
  const pending = state.pending.get();
  const number = pending?.marker?.number ?? null;
  if (pending?.dispatch) {
    const { verdict } = pending.dispatch;
    if (verdict === null) return { stage: 'whole', id, number };
    if (verdict === 'dropped' || verdict.stragglers) return finished(id, recall(shared, id));
    return { stage: 'quarantined', id, number };
  }
  if (!pending) return finished(id, recall(shared, id));

  // Changes that are sent again get no marker, and sit here for a moment until they are recognised.
  const earlier = pending.marker
    ? undefined
    : recall(shared, id, (outcome) => mayBelongTo(pending.commitsAfter, outcome));
  return finished(id, earlier) ?? unfinished(id, pending);
}

function finished(id: string, outcome: Outcome | undefined): Finished | undefined {
  return outcome && { stage: outcome[2] === ENDED.delivered ? 'whole' : 'quarantined', id, number: outcome[0] };
}

function unfinished(id: string, pending: Pending): Unfinished {
  const { marker, received, since } = pending;
  const tables = [...(marker?.counts ?? []), ...received].map(({ table }) => table);
  return {
    stage: 'pending',
    id,
    number: marker?.number ?? null,
    since,
    expected: marker && Object.fromEntries(marker.counts.map(({ table, count }) => [table, count])),
    received: Object.fromEntries(tables.map((table) => [table, countOf(received, table)])),
    detail: discrepancy(pending) || 'it looks whole, but the connector restarted, so more of it may be on its way',
  };
}

/** The first changes that have come, in the database's order, as JSON text. */
export function arrivedChanges({ state }: Collected, limit: number, maxBytes: number): string[] {
  const pending = state.pending.get();
  if (!pending) return [];
  const held: { ordinal: number | bigint; json: Uint8Array }[] = [...pending.changes];
  for (const [ordinal, json] of hasOverflow(pending) ? state.overflow : []) {
    if (held.push({ ordinal, json }) >= pending.changes.length + limit) break;
  }
  held.sort((a, b) => (a.ordinal < b.ordinal ? -1 : 1));
  let bytes = 0;
  const fitting = held.slice(0, limit).filter(({ json }, i) => {
    bytes += json.length;
    return i === 0 || bytes <= maxBytes;
  });
  return fitting.map(({ json }) => Buffer.from(json).toString());
}
