import { readFileSync } from 'node:fs';
import { expect } from 'vitest';

export const DEBEZIUM = {
  format: 'debezium-postgres',
  topics: 'sales.public.orders,sales.public.order_details,sales.public.order_line_items',
  markers: 'sales.transaction',
};

export const ORDERS_CAPTURES = [
  'orders-json',
  'orders-json-schemas',
  'orders-avro',
  'orders-connector-crash',
  'orders-goldengate',
];

export const truthOf = (capture) =>
  JSON.parse(readFileSync(new URL(`../captures/${capture}/truth.json`, import.meta.url), 'utf8'));

const snakeCase = (name) => name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
/** As Postgres writes a value in JSON: a time has no zone and no trailing zeros. */
const asText = (value) => (value === null ? null : String(value).replace(/(?<=T[\d:]{8})(\.\d*?[1-9]|)\.?0*Z$/, '$1'));
const asRow = ({ before, ...fields }) =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [snakeCase(name), asText(value)]));
const sorted = (rows) =>
  rows.toSorted((a, b) => Number(a.line_item_id ?? a.order_id) - Number(b.line_item_id ?? b.order_id));

/** Checks the rows of orders_current against the database's three tables, whose values are text. */
export function expectTables(current, tables) {
  const orders = current.map(({ xid, csn, dwhProcessedTs, orderBefore, orderDetails, lineItems, ...order }) => order);
  expect(sorted(orders.map(asRow))).toEqual(sorted(tables.orders));
  expect(sorted(current.flatMap((row) => row.orderDetails ?? []).map(asRow))).toEqual(sorted(tables.order_details));
  expect(sorted(current.flatMap((row) => row.lineItems).map(asRow))).toEqual(sorted(tables.order_line_items));
  expect(current.filter((row) => row.lineItems.some((item) => item.orderId !== row.orderId))).toEqual([]);
}

/** Checks that order_stream has no row twice. Snapshot rows have no transaction, so they go by what they hold. */
export function expectNoRowTwice(stream) {
  const keys = stream.flatMap(({ xid, csn, orderId, orders, orderDetails, lineItems }) =>
    xid === null
      ? [
          ...orders.map(() => `order ${orderId}`),
          ...orderDetails.map(() => `detail ${orderId}`),
          ...lineItems.map((item) => `item ${item.lineItemId}`),
        ]
      : `${xid} ${csn} ${orderId}`,
  );
  expect(keys.length).toBeGreaterThan(0);
  expect(new Set(keys).size).toBe(keys.length);
}

/** Checks each order's total against its items in all versions that have orders, and returns how many those are. */
export function expectTotals(versions) {
  const units = (amount) => BigInt(amount.replace('.', ''));
  const checked = versions.filter((rows) => rows.length > 0);
  for (const rows of checked) {
    const wrong = rows.filter(
      ({ totalAmount, lineItems }) =>
        units(totalAmount) !== lineItems.reduce((sum, item) => sum + units(item.itemAmount), 0n),
    );
    expect(wrong).toEqual([]);
  }
  return checked.length;
}
