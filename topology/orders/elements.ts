import type { Logger, MapState } from 'tailrace';
import type { Change } from 'tailrace/cdc';
import type { Columns } from 'tailrace/delta';
import { type Image, imageReader } from './cast.ts';
import { detail, item, order } from './tables.ts';

type List = 'orders' | 'orderDetails' | 'lineItems';
type Fields = { orderId?: bigint | null; lineItemId?: bigint | null; [name: string]: unknown };

/** A change as order_stream holds it, with the list and the order that it belongs in. */
export interface Element {
  readonly list: List;
  readonly orderId: bigint;
  readonly value: Fields;
}

function entity(list: List, key: 'orderId' | 'lineItemId', columns: Columns) {
  const names = Object.keys(columns);
  const blank: Fields = Object.fromEntries(names.map((name) => [name, null]));
  return { list, key, names, blank, read: imageReader(columns) };
}

const ENTITIES = new Map([
  ['orders', entity('orders', 'orderId', order)],
  ['order_details', entity('orderDetails', 'orderId', detail)],
  ['order_line_items', entity('lineItems', 'lineItemId', item)],
]);

/**
 * What a change adds to order_stream, or why it cannot be placed there. A row that moves to another order or key leaves
 * a delete behind. `owners` remembers each line item's order, which a delete or a compressed update may not tell.
 */
export function elementsOf(change: Change, owners: MapState<bigint, bigint>, logger: Logger): Element[] | string {
  const { table, op } = change;
  const source = ENTITIES.get(table.slice(table.lastIndexOf('.') + 1).toLowerCase());
  if (!source) return `${table} is none of the tables ${[...ENTITIES.keys()].join(', ')}`;
  if (op === 'truncate') return `${table} was truncated, which names no order to delete`;
  const { list, key, names, blank } = source;
  const report = (column: string, error: unknown): void =>
    logger.warn({ table, column, error: (error as Error).message }, 'a value does not fit its column, and became null');
  const read = (image: unknown): Fields => source.read(image as Image | null, report);

  const [before, after] = [read(change.before), read(change.after)];
  const id = after[key] ?? before[key] ?? read(change.key)[key];
  if (id === undefined || id === null) return `a change to ${table} has no ${key}`;
  const formerId = before[key] ?? id;
  // Postgres fills the old row's other columns with zeros, unless its replica identity is FULL.
  const formerOrderId =
    key === 'orderId'
      ? formerId
      : op === 'insert'
        ? undefined
        : (owners.get(formerId) ?? (before.orderId || undefined));
  const orderId = op === 'delete' ? formerOrderId : (after.orderId ?? (key === 'orderId' ? id : formerOrderId));
  if (orderId === undefined) return `the order of line item ${id} is unknown`;

  const old = change.before ? { ...blank, ...before, orderId: formerOrderId ?? orderId, [key]: formerId } : null;
  const moved = formerOrderId !== undefined && (formerOrderId !== orderId || formerId !== id);
  const elements: Element[] = [];
  if (op === 'delete' || moved) {
    const from = formerOrderId as bigint;
    elements.push({
      list,
      orderId: from,
      value: { ...blank, orderId: from, [key]: formerId, before: old, op: 'delete', unavailable: null },
    });
    if (key === 'lineItemId') owners.delete(formerId);
  }
  if (op === 'delete') return elements;

  if (key === 'lineItemId' && (moved || op !== 'update' || !owners.has(id))) owners.set(id, orderId);
  // Where a row has moved to, there is no stored value to keep.
  const sent: Fields = { ...(moved && before), ...after, orderId, [key]: id };
  const missing = op === 'update' ? names.filter((name) => sent[name] === undefined) : [];
  elements.push({
    list,
    orderId,
    value: { ...blank, ...sent, before: old, op, unavailable: missing.length > 0 ? missing : null },
  });
  return elements;
}
