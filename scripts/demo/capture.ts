import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/paths.ts';
import { type Line, recording } from '../support/recordings.ts';

export const MARKERS = 'sales.transaction';
export const TOPICS = ['orders', 'order_details', 'order_line_items'].map((table) => `sales.public.${table}`);

/** All that Debezium wrote for one database transaction, oldest first. */
export interface Recorded {
  readonly id: string;
  readonly lines: readonly Line[];
}

export function isChange({ topic, payload }: Line): boolean {
  return topic !== MARKERS && payload !== null;
}

/** The orders-json capture, cut up so that it can be sent a transaction at a time. */
export function ordersCapture(): { snapshot: Line[]; transactions: Recorded[] } {
  const byId = new Map<string | undefined, Line[]>();
  const commitOrder: string[] = [];
  let id: string | undefined;
  for (const line of recording('orders-json')) {
    // A tombstone goes with the delete before it.
    if (line.payload !== null) {
      const event = JSON.parse(line.payload);
      id = (line.topic === MARKERS ? event.id : event.transaction?.id)?.split(':')[0];
      if (event.status === 'END') commitOrder.push(id as string);
    }
    byId.set(id, [...(byId.get(id) ?? []), line]);
  }
  const linesOf = (xid: string | undefined): Line[] =>
    byId.get(xid)?.toSorted((a, b) => Number(a.ts) - Number(b.ts)) ?? [];
  return { snapshot: linesOf(undefined), transactions: commitOrder.map((xid) => ({ id: xid, lines: linesOf(xid) })) };
}

/** What Postgres itself said of the recording: its commits, and its tables at the end, as text. */
export function ordersTruth(): { commits: unknown[]; tables: Record<string, Record<string, string>[]> } {
  return JSON.parse(readFileSync(join(ROOT, 'test/captures/orders-json/truth.json'), 'utf8'));
}

/** The same transaction as the database would write it some laps later: with a higher id, further on in its log. */
export function onLap({ id, lines }: Recorded, lap: number): Recorded {
  const xid = (digits: string): number => Number(digits) + lap * 1000;
  const lsn = (digits: string): string => String(Number(digits) + lap * 10_000_000);
  const shift = (text: string): string =>
    text
      .replace(/"id":"(\d+):(\d+)"/g, (_, ours, position) => `"id":"${xid(ours)}:${lsn(position)}"`)
      .replace(/(?<="txId":)\d+/g, (digits) => String(xid(digits)))
      .replace(/(?<="lsn":)\d+/g, lsn)
      .replace(/"sequence":"\[[^\]]*\]"/g, (sequence) => sequence.replace(/\d+/g, lsn));
  const shifted = lines.map((line) => ({ ...line, payload: line.payload && shift(line.payload) }));
  return { id: String(xid(id)), lines: shifted };
}
