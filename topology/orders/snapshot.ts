import type { MapState } from 'tailrace';
import { type Notice, type Transaction, transactionJson } from 'tailrace/cdc';
import type { Id } from './cast.ts';
import type { Element } from './elements.ts';

export type GatheredKey = [orderId: bigint, list: Element['list'], id: bigint];
/** A snapshot's rows, until it ends. One that is read again replaces the earlier. */
type Gathered = MapState<GatheredKey, Element>;

/** Keeps a row within a Kafka message. */
const ELEMENTS_PER_ROW = 1000;
const NO_ROWS = transactionJson.decode(Buffer.from('{"id":null,"position":null,"committedAt":null,"changes":[]}'));

/** A snapshot's end crosses the shuffle as a record with no rows, which release 0.1.0 can read too. */
export function asRecords(element: Transaction | Notice): Transaction[] {
  if (!('notice' in element)) return [element];
  return element.notice === 'snapshot-end' ? [NO_ROWS] : [];
}

export function isSnapshotRow({ id, changes }: Transaction): boolean {
  return id === null && changes.length > 0;
}

export function gather(gathered: Gathered, element: Element): void {
  const { orderId, list, value } = element;
  gathered.set([BigInt(orderId), list, BigInt((value.lineItemId ?? orderId) as Id)], element);
}

/** Takes out what makes the next row. An order that needs several comes in the last, after its items. */
export function takeOrder(gathered: Gathered): Element[] {
  const [[orderId]] = gathered.keys();
  const entries: [GatheredKey, Element][] = [];
  for (const entry of gathered.entries({ from: [orderId], to: [orderId + 1n] })) {
    if (entries.push(entry) === ELEMENTS_PER_ROW) break;
  }
  for (const [key] of entries) gathered.delete(key);
  return entries.map(([, element]) => element);
}
