import { map, type OperatorFunction, pipe } from 'rxjs';
import { type Context, type Keyed, mapState, process, type SideOutput, typeOf, valueState } from 'tailrace';
import { type Change, type Transaction, transactionJson } from 'tailrace/cdc';
import type { DeltaEntry } from 'tailrace/delta';
import { microsText } from '../support/time.ts';
import { type Fields, type Id, withExactNumbers } from './cast.ts';
import { type Element, elementsOf } from './elements.ts';
import { type GatheredKey, gather, isSnapshotRow, takeOrder } from './snapshot.ts';
import type { StreamInput } from './tables.ts';

/** A change that belongs in no row of order_stream. */
export interface Unplaced {
  readonly reason: 'inconsistent';
  readonly detail: string;
  readonly id: string | null;
  readonly changes: readonly Change[];
}

type Header = Pick<StreamInput, 'xid' | 'csn' | 'dwhProcessedTs'>;

const ROWS_PER_TURN = 200;
const REPLAY_CHECK_MS = 60_000;
const SNAPSHOT = 'snapshot';

const shared = {
  owners: mapState<Id, Id>(undefined, { name: 'line-item-orders' }),
  /** The parts so far of a transaction too large for one message. */
  parts: mapState<[id: string, orderId: bigint, part: number], Element[]>(),
  lastTime: valueState<number>(undefined, { name: 'last-time' }),
  snapshot: mapState<GatheredKey, Element>(),
  /** What ended the snapshot, while that is being written. */
  afterSnapshot: valueState(transactionJson, { name: 'after-snapshot' }),
};
type Grouping = Context<unknown, Record<never, never>, DeltaEntry<StreamInput>, typeof shared>;

/**
 * Makes one row for each transaction and order. All but a transaction's last row say that more follow. With
 * `gathersSnapshots`, a snapshot counts as one transaction.
 */
export function rowsByOrder(
  unplaced: SideOutput<Unplaced>,
  gathersSnapshots: boolean,
): OperatorFunction<Keyed<unknown, Transaction>, DeltaEntry<StreamInput>> {
  return pipe(
    process({
      name: 'by-order',
      emits: typeOf<DeltaEntry<StreamInput>>(),
      sideOutputs: [unplaced],
      shared,
      onValue(record, context) {
        const { shared, timers } = context;
        const transaction = withExactNumbers(record);
        if (gathersSnapshots && isSnapshotRow(transaction)) {
          if (shared.snapshot.size === 0) timers.set('wall', timers.now('wall') + REPLAY_CHECK_MS);
          for (const element of place(transaction, context, unplaced)) gather(shared.snapshot, element);
        } else if (shared.snapshot.size > 0) {
          shared.afterSnapshot.set(transaction);
          timers.nextTurn(SNAPSHOT);
        } else {
          onTransaction(transaction, context, unplaced);
        }
      },
      eventClock: false,
      onTimer({ clock, label }, context) {
        if (label === SNAPSHOT) writeSnapshot(context, unplaced);
        else if (clock === 'turn') writeParts(label, context);
        // A capture may end with no sign that its snapshot has.
        else if (context.timers.inputEnded) context.timers.nextTurn(SNAPSHOT);
      },
    }),
    map(({ value }) => value),
  );
}

function place(
  { id, changes }: Transaction,
  { shared, logger, emitTo }: Grouping,
  unplaced: SideOutput<Unplaced>,
): Element[] {
  return changes.flatMap((change) => {
    const placed = elementsOf(change, shared.owners, logger);
    if (typeof placed !== 'string') return placed;
    emitTo(unplaced, { reason: 'inconsistent', detail: placed, id, changes: [change] });
    return [];
  });
}

function onTransaction(transaction: Transaction, context: Grouping, unplaced: SideOutput<Unplaced>): void {
  const { shared, timers, emit } = context;
  const { id, position, part } = transaction;
  const byOrder = new Map<Id, Element[]>();
  for (const element of place(transaction, context, unplaced)) {
    if (!byOrder.has(element.orderId)) byOrder.set(element.orderId, []);
    byOrder.get(element.orderId)?.push(element);
  }
  const header = headerOf(id, position, context);
  if (part) {
    for (const [orderId, elements] of byOrder) shared.parts.set([id ?? '', BigInt(orderId), part.index], elements);
    if (part.index === part.count - 1) timers.nextTurn(JSON.stringify([id ?? '', header]));
    return;
  }
  let left = byOrder.size;
  for (const elements of byOrder.values()) emit({ row: rowOf(header, elements), more: --left > 0 });
}

function writeParts(label: string, { shared: { parts }, timers, emit }: Grouping): void {
  const [id, header]: [string, Header] = JSON.parse(label);
  const nextOrderId = (): bigint | undefined => {
    const [first] = parts.keys({ from: [id] });
    return first?.[0] === id ? first[1] : undefined;
  };
  let orderId = nextOrderId();
  for (let count = 0; orderId !== undefined && count < ROWS_PER_TURN; count++) {
    const entries = [...parts.entries({ from: [id, orderId], to: [id, orderId + 1n] })];
    for (const [key] of entries) parts.delete(key);
    orderId = nextOrderId();
    const elements = entries.flatMap(([, ofPart]) => ofPart);
    emit({ row: rowOf(header, elements), more: orderId !== undefined });
  }
  if (orderId !== undefined) timers.nextTurn(label);
}

function writeSnapshot(context: Grouping, unplaced: SideOutput<Unplaced>): void {
  const { snapshot, afterSnapshot } = context.shared;
  for (let count = 0; snapshot.size > 0 && count < ROWS_PER_TURN; ) {
    const elements = takeOrder(snapshot);
    count += elements.length;
    context.emit({ row: rowOf(headerOf(null, null, context), elements), more: snapshot.size > 0 });
  }
  if (snapshot.size > 0) return context.timers.nextTurn(SNAPSHOT);
  const next = afterSnapshot.get();
  afterSnapshot.clear();
  if (next) onTransaction(next, context, unplaced);
}

function headerOf(id: string | null, position: string | null, { shared, timers }: Grouping): Header {
  // Strictly rising, so that it still tells the order of rows that a compaction has shuffled.
  const time = Math.max(Math.floor(timers.now('wall') * 1000), (shared.lastTime.get() ?? 0) + 1);
  shared.lastTime.set(time);
  const xid = id?.endsWith(`:${position}`) ? id.slice(0, id.lastIndexOf(':')) : id;
  return { xid, csn: position, dwhProcessedTs: `${microsText(time)}Z` };
}

function rowOf({ xid, csn, dwhProcessedTs }: Header, elements: readonly Element[]): StreamInput {
  const [orders, orderDetails, lineItems]: Fields[][] = [[], [], []];
  const row = { xid, csn, dwhProcessedTs, orderId: elements[0].orderId, orders, orderDetails, lineItems };
  for (const { list, value } of elements) row[list].push(value);
  return row;
}
