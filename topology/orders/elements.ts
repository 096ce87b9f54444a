import type { Logger, MapState } from 'tailrace';
import type { Change } from 'tailrace/cdc';
import type { Columns } from 'tailrace/delta';
import { type Fields, type Id, type Image, imageReader } from './cast.ts';
import { detail, item, order } from './tables.ts';

/** A change as order_stream holds it, with the list and the order that it belongs in. */
export interface Element {
  readonly list: 'orders' | 'orderDetails' | 'lineItems';
  readonly orderId: Id;
  readonly value: Fields;
}

interface Entity {
  readonly list: Element['list'];
  readonly key: 'orderId' | 'lineItemId';
  readonly names: readonly string[];
  readonly read: ReturnType<typeof imageReader>;
}

/** Where a row is: its own key, and its order. */
interface Place {
  readonly id: Id;
  readonly orderId: Id;
}

function entity(list: Entity['list'], key: Entity['key'], columns: Columns): Entity {
  return { list, key, names: Object.keys(columns), read: imageReader(columns) };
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
export function elementsOf(change: Change, owners: MapState<Id, Id>, logger: Logger): Element[] | string {
  const { table, op } = change;
  const source = ENTITIES.get(table.slice(table.lastIndexOf('.') + 1).toLowerCase());
  if (!source) return `${table} is none of the tables ${[...ENTITIES.keys()].join(', ')}`;
  if (op === 'truncate') return `${table} was truncated, which names no order to delete`;
  const report = (column: string, error: unknown): void =>
    logger.warn({ table, column, error: (error as Error).message }, 'A value does not fit its column, and became null');
  const read = (image: unknown): Fields => source.read(image as Image | null, report);

  const { key } = source;
  const [before, after] = [read(change.before), read(change.after)];
  const id = after[key] ?? before[key] ?? read(change.key)[key];
  if (id === undefined || id === null) return `a change to ${table} has no ${key}`;
  const formerId = before[key] ?? id;
  const isItem = key === 'lineItemId';
  const owner = isItem && op !== 'insert' ? owners.get(formerId) : undefined;
  // Postgres fills the old row's other columns with zeros, unless its replica identity is FULL.
  const formerOrderId = isItem ? (owner ?? (before.orderId || undefined)) : formerId;
  const orderId = isItem ? (after.orderId ?? formerOrderId) : id;
  if (orderId === undefined) return `the order of line item ${id} is unknown`;

  const from = { id: formerId, orderId: formerOrderId ?? orderId };
  const to = op === 'delete' ? undefined : { id, orderId };
  const hasLeft = from.id !== to?.id || from.orderId !== to.orderId;
  const old = change.before && complete(source, from, before);
  const elements = hasLeft ? [element(source, from, 'delete', old, {})] : [];
  // Where a row has moved to, there is no stored value for an unavailable column to keep.
  if (to) elements.push(element(source, to, op, old, hasLeft ? { ...before, ...after } : after));

  if (isItem && hasLeft) owners.delete(from.id);
  if (isItem && to && (hasLeft || owner === undefined)) owners.set(id, orderId);
  return elements;
}

function complete({ key, names }: Entity, place: Place, sent: Fields): Fields {
  const fields: Fields = {};
  for (const name of names) fields[name] = sent[name] ?? null;
  fields.orderId = place.orderId;
  fields[key] = place.id;
  return fields;
}

function element(source: Entity, place: Place, op: Change['op'], before: Fields | null, sent: Fields): Element {
  const value = complete(source, place, sent);
  const missing = op === 'update' ? source.names.filter((name) => value[name] === null && !(name in sent)) : [];
  value.before = before;
  value.op = op;
  value.unavailable = missing.length > 0 ? missing : null;
  return { list: source.list, orderId: place.orderId, value };
}
