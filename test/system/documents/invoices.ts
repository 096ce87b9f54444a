import { isDeepStrictEqual } from 'node:util';
import type pg from 'pg';

export const VIEW = {
  table: 'public.invoices',
  embed: {
    customer: {
      one: 'public.customers',
      on: { customer_id: 'id' },
      embed: { referrer: { one: 'public.customers', on: { referrer_id: 'id' }, columns: ['name'] } },
    },
    lines: {
      many: 'public.lines',
      on: { id: 'invoice_id' },
      orderBy: ['position'],
      embed: { product: { one: 'public.products', on: { sku: 'sku' } } },
    },
    payments: { many: 'public.payments', on: { id: 'invoice_id' }, orderBy: ['cents'], columns: ['id'] },
  },
};

/** By invoice id. Among changes, null is a delete. */
export type Documents = Record<string, unknown>;

export interface Commit {
  readonly xid: string;
  /** What SQL gave inside the transaction, after its last change. */
  readonly documents: Documents;
}

/** Over 900,000 bytes of changes, with some that documents show at either end. */
export const LARGE = [
  'UPDATE invoices SET due = due + 1',
  'INSERT INTO lines SELECT i, 1, NULL, 1, long(i) FROM generate_series(1000, 1500) i',
  'UPDATE lines SET quantity = quantity + 1 WHERE invoice_id < 1000',
];
/** The log has a new column's value only for rows that are written afterwards. */
export const ADD_COLUMN = ['ALTER TABLE products ADD colour text', "UPDATE products SET colour = 'red'"];
export const REFILL = [
  "INSERT INTO invoices SELECT i, i % 7, '2026-04-01', long(i) FROM generate_series(20, 40) i",
  "INSERT INTO lines SELECT i, 1, 'p' || i % 7, 1, NULL FROM generate_series(20, 40) i",
];

/** One to five statements, on so few keys that rows keep losing and finding each other. */
export function randomStatements(random: () => number): string[] {
  const upTo = (limit: number) => 1 + Math.floor(random() * limit);
  const orNull = (value: string | number) => (random() < 0.15 ? 'NULL' : value);
  const [customer, invoice, payment] = [7, 10, 14].map((limit) => () => upTo(limit));
  const sku = () => `'p${upTo(7)}'`;
  const text = () => orNull(random() < 0.6 ? `long(${upTo(1000)})` : `'é "${upTo(9)}" \\'`);
  const line = () => `(${invoice()}, ${upTo(3)})`;
  const inserts = [
    () => `INSERT INTO customers VALUES (${customer()}, 'n${upTo(99)}', ${orNull(customer())}, ${text()})`,
    () => `INSERT INTO products VALUES (${sku()}, ${upTo(999)} / 10.0, ${text()})`,
    () => `INSERT INTO invoices VALUES (${invoice()}, ${orNull(customer())}, '2026-02-0${upTo(9)}', ${text()})`,
    () => `INSERT INTO lines VALUES (${invoice()}, ${upTo(3)}, ${orNull(sku())}, 1, ${text()})`,
    () => `INSERT INTO payments VALUES (${payment()}, ${invoice()}, ${upTo(3)})`,
  ];
  const others = [
    () => `UPDATE customers SET name = 'n${upTo(99)}', referrer_id = ${customer()} WHERE id = ${customer()}`,
    () => `UPDATE customers SET id = ${customer()} WHERE id = ${customer()}`,
    () => `UPDATE products SET price = price + 0.05 WHERE sku <= ${sku()}`,
    () => `UPDATE products SET sku = ${sku()} WHERE sku = ${sku()}`,
    () => `UPDATE invoices SET customer_id = ${orNull(customer())} WHERE id = ${invoice()}`,
    () => `UPDATE invoices SET notes = ${text()} WHERE id = ${invoice()}`,
    () => `UPDATE invoices SET id = ${invoice()} WHERE id = ${invoice()}`,
    () => 'UPDATE invoices SET id = -id WHERE id <= 10; UPDATE invoices SET id = 11 + id WHERE id < 0',
    () => 'UPDATE invoices SET due = due + 1; UPDATE invoices SET due = due - 1',
    () => `UPDATE lines SET quantity = quantity + 1, sku = ${sku()} WHERE invoice_id = ${invoice()}`,
    () => `UPDATE lines SET (invoice_id, position) = ${line()} WHERE (invoice_id, position) = ${line()}`,
    () => `UPDATE payments SET invoice_id = ${invoice()}, cents = ${upTo(3)} WHERE id = ${payment()}`,
    () => `DELETE FROM customers WHERE id = ${customer()}`,
    () => `DELETE FROM products WHERE sku = ${sku()}`,
    () => `DELETE FROM invoices WHERE id = ${invoice()}`,
    () => `DELETE FROM lines WHERE (invoice_id, position) = ${line()}`,
    () => `DELETE FROM payments WHERE id = ${payment()}`,
    () => `UPDATE invoices SET notes = 'undone'; ROLLBACK TO statement`,
  ];
  const kinds = [...inserts, ...inserts, ...others];
  return Array.from({ length: upTo(5) }, () => kinds[upTo(kinds.length) - 1]());
}

/** Commits the statements, but for those that break a key. */
export async function commit(client: pg.Client, statements: readonly string[]): Promise<Commit> {
  await client.query('BEGIN');
  for (const statement of statements) {
    await client.query(`SAVEPOINT statement; ${statement}`).catch((error) => {
      if (error.code !== '23505') throw error;
      return client.query('ROLLBACK TO statement');
    });
  }
  const { rows } = await client.query('SELECT pg_current_xact_id()::text AS xid, documents()');
  await client.query('COMMIT');
  return rows[0];
}

/** For each commit but the first that changes any document: its id, and those documents. */
export function changesIn(history: readonly Commit[]): Commit[] {
  return history.slice(1).flatMap(({ xid, documents: after }, at) => {
    const before = history[at].documents;
    const changed = Object.keys({ ...before, ...after }).filter((id) => !isDeepStrictEqual(before[id], after[id]));
    const documents = Object.fromEntries(changed.map((id) => [id, after[id] ?? null]));
    return changed.length > 0 ? [{ xid, documents }] : [];
  });
}
