import { map, type OperatorFunction, pipe } from 'rxjs';
import { type Keyed, mapState, process, type SideOutput, typeOf, valueState } from 'tailrace';
import type { Change, Transaction } from 'tailrace/cdc';
import type { DeltaEntry } from 'tailrace/delta';
import { microsText } from '../support/time.ts';
import { type Fields, type Id, withExactNumbers } from './cast.ts';
import { type Element, elementsOf } from './elements.ts';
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

/** Makes one row for each transaction and order. All but a transaction's last row say that more follow. */
export function rowsByOrder(
  unplaced: SideOutput<Unplaced>,
): OperatorFunction<Keyed<unknown, Transaction>, DeltaEntry<StreamInput>> {
  return pipe(
    process({
      name: 'by-order',
      emits: typeOf<DeltaEntry<StreamInput>>(),
      sideOutputs: [unplaced],
      shared: {
        owners: mapState<Id, Id>(undefined, { name: 'line-item-orders' }),
        /** The parts so far of a transaction too large for one message. */
        parts: mapState<[id: string, orderId: bigint, part: number], Element[]>(),
        lastTime: valueState<number>(undefined, { name: 'last-time' }),
      },
      onValue(transaction, { shared, timers, logger, emit, emitTo }) {
        const { id, position, changes, part } = withExactNumbers(transaction);
        const byOrder = new Map<Id, Element[]>();
        for (const change of changes) {
          const placed = elementsOf(change, shared.owners, logger);
          if (typeof placed === 'string') {
            emitTo(unplaced, { reason: 'inconsistent', detail: placed, id, changes: [change] });
            continue;
          }
          for (const element of placed) {
            if (!byOrder.has(element.orderId)) byOrder.set(element.orderId, []);
            byOrder.get(element.orderId)?.push(element);
          }
        }

        // Strictly rising, so that it still tells the order of rows that a compaction has shuffled.
        const time = Math.max(Math.floor(timers.now('wall') * 1000), (shared.lastTime.get() ?? 0) + 1);
        shared.lastTime.set(time);
        const xid = id?.endsWith(`:${position}`) ? id.slice(0, id.lastIndexOf(':')) : id;
        const header: Header = { xid, csn: position, dwhProcessedTs: `${microsText(time)}Z` };

        if (part) {
          for (const [orderId, elements] of byOrder)
            shared.parts.set([id ?? '', BigInt(orderId), part.index], elements);
          if (part.index === part.count - 1) timers.nextTurn(JSON.stringify([id ?? '', header]));
          return;
        }
        let left = byOrder.size;
        for (const elements of byOrder.values()) emit({ row: rowOf(header, elements), more: --left > 0 });
      },
      eventClock: false,
      onTimer({ label }, { shared: { parts }, timers, emit }) {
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
      },
    }),
    map(({ value }) => value),
  );
}

function rowOf({ xid, csn, dwhProcessedTs }: Header, elements: readonly Element[]): StreamInput {
  const [orders, orderDetails, lineItems]: Fields[][] = [[], [], []];
  const row = { xid, csn, dwhProcessedTs, orderId: elements[0].orderId, orders, orderDetails, lineItems };
  for (const { list, value } of elements) row[list].push(value);
  return row;
}
