import type { Unreadable } from '../../index.ts';
import type { Gap } from '../notice.ts';
import type { Verdict } from './audit.ts';
import type { Earlier, Skip } from './messages.ts';
import type { Setup } from './setup.ts';

export function gapFor({ reason, detail }: Verdict, id: string, tables: readonly { table: string }[] | null): Gap {
  return { notice: 'gap', id, reason, detail, tables: tables && [...new Set(tables.map(({ table }) => table))] };
}

export function gapForLostMarker(id: string): Gap {
  return gapFor(
    { reason: 'incomplete', detail: "Its marker has not come, though a later transaction's has." },
    id,
    null,
  );
}

export const GAP_BEFORE_NEW_SLOT: Gap = {
  notice: 'gap',
  id: null,
  reason: 'incomplete',
  detail:
    'The Postgres source has started afresh in topics that hold an earlier run, and nothing tells of the rows that ' +
    "were deleted in between. Give it a new 'prefix', or delete those topics, and reset the application.",
  tables: null,
};

/** A gap that ends no transaction. */
export function strayGap(gap: Gap, timestamp: number): Skip {
  return { kind: 'skip', id: '', number: null, timestamp, gap, stray: true };
}

/** Keeps a place in commit order until it is known what has become of a transaction without a marker. */
export function placeFor(unended: Earlier, number: number): Skip {
  return { kind: 'skip', id: '', number, timestamp: unended.timestamp, follows: [unended], stray: true };
}

/** Has a source audit what it cannot read, and with notices leave a gap in its place. */
export function auditing({ audit, notices }: Setup): { unreadable: Setup['audit']; standIn?(record: Unreadable): Gap } {
  return { unreadable: audit, standIn: notices ? gapForUnreadable : undefined };
}

function gapForUnreadable({ reason, detail, record: { topic, partition, offset } }: Unreadable): Gap {
  const place = `The record at offset ${offset} of ${topic}-${partition}`;
  return { notice: 'gap', id: null, reason, detail: `${place} is unreadable: ${detail}`, tables: null };
}
