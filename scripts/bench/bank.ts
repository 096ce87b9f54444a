import { groupBy } from '../../src/group-by.ts';
import type { Header } from '../../src/kafka/records/batch.ts';
import { headersOf, type Line, recording } from '../support/recordings.ts';

// The bank-json capture, made endless: each copy of it has later ids, log positions and times than the one before.

export const MARKERS = 'bank.transaction';
export const HISTORY = 'bank.public.pgbench_history';
export const TABLES = ['accounts', 'tellers', 'branches', 'history'].map((name) => `bank.public.pgbench_${name}`);

/** What is added to the numbers of each kind. */
export interface Shift {
  xid: number;
  lsn: number;
  seconds: number;
  account: number;
}

/** Text, with the numbers that change from copy to copy cut out. */
export type Template = (shift: Shift) => string;

export interface RecordTemplate {
  readonly topic: string;
  readonly partition: number;
  readonly timestamp: number;
  readonly headers: readonly Header[];
  readonly key: Template | null;
  readonly value: Template;
  /** The recorded value, parsed. */
  // biome-ignore lint/suspicious/noExplicitAny: a Debezium envelope or marker
  readonly event: any;
  readonly line: Line;
}

/** Each is beyond the capture's own range. */
const STEP = { xid: 5000, lsn: 3_000_000, seconds: 11 };
/** The backlog begins this long before the capture did, so that even a large one lies in the past. */
const HEAD_START_SECONDS = 86_400;

/** A time has only its seconds cut out, whatever its unit. */
const NUMBERS =
  /(?<xid>(?<="id":"|"txId":)\d+)|(?<lsn>(?<="id":"\d+:|"lsn":|[[,]\\")\d+)|(?<seconds>(?<="ts_[mun]s":)\d{10})|(?<account>(?<="aid":)\d+)/g;

let transactions: RecordTemplate[][] | undefined;

/** The capture's transactions in commit order, each as BEGIN, its changes in order, and END. */
export function bankTransactions(): RecordTemplate[][] {
  transactions ??= groupBy(recording('bank-json').map(recordTemplate), xidOf)
    .map(([, records]) => records.sort((a, b) => placeOf(a) - placeOf(b)))
    .sort((a, b) => commitPosition(a) - commitPosition(b));
  return transactions;
}

export function shiftOf(copy: number): Shift {
  const seconds = copy * STEP.seconds - HEAD_START_SECONDS;
  return { xid: copy * STEP.xid, lsn: copy * STEP.lsn, seconds, account: 0 };
}

export function xidOf({ event }: RecordTemplate): string {
  return (event.transaction ?? event).id.split(':')[0];
}

export function commitPosition(transaction: readonly RecordTemplate[]): number {
  return Number(transaction.at(-1)?.event.id.split(':')[1]);
}

function placeOf({ event }: RecordTemplate): number {
  return event.transaction?.total_order ?? (event.status === 'BEGIN' ? 0 : Number.MAX_SAFE_INTEGER);
}

export function recordTemplate(line: Line): RecordTemplate {
  const { topic, partition, key, ts } = line;
  const payload = line.payload as string;
  const texts = { key: key === null ? null : template(key), value: template(payload) };
  return {
    topic,
    partition,
    timestamp: ts as number,
    headers: headersOf(line),
    ...texts,
    event: JSON.parse(payload),
    line,
  };
}

function template(text: string): Template {
  let end = 0;
  const holes = [...text.matchAll(NUMBERS)].map(({ 0: digits, index, groups = {} }) => {
    const before = text.slice(end, index);
    end = index + digits.length;
    return { before, value: Number(digits), kind: Object.keys(groups).find((kind) => groups[kind]) as keyof Shift };
  });
  const tail = text.slice(end);
  return (shift) => {
    let filled = '';
    for (const { before, value, kind } of holes) filled += before + (value + shift[kind]);
    return filled + tail;
  };
}
