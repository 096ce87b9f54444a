import type { Columns } from 'tailrace/delta';
import { type CurrentRow, detail, item, order, type StreamRow } from './tables.ts';

interface Versioned {
  version: bigint | null;
}

interface Changed extends Versioned {
  op: string | null;
  unavailable: (string | null)[] | null;
}

type Item = NonNullable<NonNullable<CurrentRow['lineItems']>[number]>;
type Order = NonNullable<CurrentRow['orderBefore']>;

/** What one row of order_stream makes of an order. Null if nothing is left of it. */
export function mergeOrder(current: CurrentRow | null, change: StreamRow): Partial<CurrentRow> | null {
  const csn = numeric(change.csn);
  const storedCsn = numeric(current?.csn);
  const isStale = change.csn !== null && csn < storedCsn;

  /** The higher version wins, or without versions the later commit. A delete's version may be made up, so it always does. */
  function next<T extends Versioned>(columns: Columns, stored: T | null, element: (T & Changed) | null): T | null {
    if (!element) return stored;
    if (element.op === 'delete') return null;
    if (stored && (element.version === null ? isStale : element.version <= (stored.version ?? 0n))) return stored;
    const winner = pick(element, [...Object.keys(columns), 'before']);
    return stored && element.unavailable ? { ...winner, ...pick(stored, element.unavailable) } : winner;
  }

  let header =
    current && hasOrder(current) ? { ...pick<Order>(current, Object.keys(order)), before: current.orderBefore } : null;
  for (const element of change.orders ?? []) header = next(order, header, element);
  if (change.orders?.at(-1)?.op === 'delete') return null;

  let orderDetails = current?.orderDetails ?? null;
  for (const element of change.orderDetails ?? []) orderDetails = next(detail, orderDetails, element);

  const items = new Map(current?.lineItems?.map((stored) => [stored?.lineItemId, stored]));
  for (const element of change.lineItems ?? []) {
    items.set(element?.lineItemId, next<Item>(item, items.get(element?.lineItemId) ?? null, element));
  }
  const lineItems = [...items.values()]
    .filter((kept) => kept !== null)
    .sort((a, b) => Number((a.lineItemId ?? 0n) - (b.lineItemId ?? 0n)));

  // Children of an order that is not known yet wait in a row whose order fields are null.
  if (!header && !orderDetails && lineItems.length === 0) return null;
  const { before: orderBefore = null, ...fields } = header ?? {};
  const { xid, csn: latestCsn, dwhProcessedTs } = current && csn <= storedCsn ? current : change;
  return {
    xid,
    csn: latestCsn,
    dwhProcessedTs,
    ...fields,
    orderId: change.orderId,
    orderBefore,
    orderDetails,
    lineItems,
  };
}

/** Snapshot rows have no CSN, and come before all that do. */
function numeric(csn: string | null | undefined): bigint {
  return csn && /^\d+$/.test(csn) ? BigInt(csn) : -1n;
}

function hasOrder(row: CurrentRow): boolean {
  return Object.keys(order).some((name) => name !== 'orderId' && row[name as keyof Order] !== null);
}

function pick<T>(from: T, names: readonly (string | null)[]): T {
  const picked = {} as T;
  for (const name of names as (keyof T)[]) picked[name] = from[name];
  return picked;
}
