import { json } from 'tailrace';
import type { BsonValues } from 'tailrace/mongo';
import type { UserWithOrders } from './join.ts';
import type { Id } from './rows.ts';

/** What a topic that tailrace has created is sure to take, however badly it compresses. */
const MAX_BYTES = 8_000_000;

export const OVERSIZED = `The document is over the size limit of ${MAX_BYTES} bytes, so its last version stays.`;

export function fitsInTopic(user: UserWithOrders | null): boolean {
  return Buffer.byteLength(json().encode(user)) <= MAX_BYTES;
}

export function documentOf(user: UserWithOrders | null, { decimal }: BsonValues): object | null {
  return (
    user && { ...user, orders: user.orders.map((order) => ({ ...order, price: order.price && decimal(order.price) })) }
  );
}

export function undeliverable(id: Id, detail: string): object {
  return { reason: 'rejected', detail, id: String(id) };
}
