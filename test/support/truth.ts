import { readFileSync } from 'node:fs';

export const ORDERS_SETTINGS = {
  topics: 'sales.public.orders,sales.public.order_details,sales.public.order_line_items',
  markers: 'sales.transaction',
};

export const BANK_SETTINGS = {
  topics: ['accounts', 'tellers', 'branches', 'history'].map((table) => `bank.public.pgbench_${table}`).join(),
  markers: 'bank.transaction',
};

export interface Commit {
  id: string;
  changes: string[];
}

/** What the database itself says of a capture. */
export function truthOf(capture: string): {
  commits: Commit[];
  tables: Record<string, Record<string, string | null>[]>;
} {
  return JSON.parse(readFileSync(new URL(`../captures/${capture}/truth.json`, import.meta.url), 'utf8'));
}

/** The values of an output topic in the form of truth.json: without snapshot rows, and with parts joined. */
export function commitsIn(values: readonly string[]): Commit[] {
  const commits: Commit[] = [];
  for (const { id, part, changes } of values.map((value) => JSON.parse(value))) {
    if (id === null) continue;
    if (!part?.index) commits.push({ id, changes: [] });
    for (const { op, table } of changes) commits.at(-1)?.changes.push(`${op} ${table}`);
  }
  return commits;
}
