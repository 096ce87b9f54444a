import { scanTopic } from '../support/kcat.ts';
import { recording } from '../support/recordings.ts';
import { type RecordTemplate, recordTemplate, xidOf } from './bank.ts';
import { debeziumInput, inWords, PARTITIONS, type Workload } from './workload.ts';

const MARKERS = 'sales.transaction';
const TABLES = ['orders', 'order_details', 'order_line_items'].map((name) => `sales.public.${name}`);
const IDS = /(?<="(order_id|line_item_id)":)\d+|(?<="order_ref":")[^"]+/g;

/** The recorded transactions that place an order: the order, its detail, two to four items, and its total. */
function placements(): RecordTemplate[][] {
  const records = recording('orders-json')
    .filter(({ payload }) => payload !== null)
    .map(recordTemplate)
    .filter(({ event }) => event.op !== 'r');
  const placing = records.filter(({ topic, event }) => topic === TABLES[0] && event.op === 'c').map(xidOf);
  return placing.map((xid) => records.filter((record) => xidOf(record) === xid));
}

/** Transactions that each place one order, numbered from 1. These are the widest rows that order_stream has. */
export function ordersWorkload(count: number): Workload {
  const prefix = `bench.orders-${count}.`;
  const recorded = placements();
  const unitOf = (unit: number): RecordTemplate[] => recorded[unit % recorded.length];
  const records = Array.from({ length: count }, (_, unit) => unitOf(unit).length).reduce((sum, length) => sum + length);
  return {
    topology: 'orders',
    description: `${inWords(count)} new orders in ${inWords(records)} records`,
    ...debeziumInput(prefix, TABLES, MARKERS),
    units: count,
    records,
    ordered: true,

    generate(unit, emit) {
      const templates = unitOf(unit);
      const xid = 1000 + unit - Number(xidOf(templates[0]));
      const shift = { xid, lsn: unit * 3_000_000, seconds: Math.floor(unit / 1000) - 86_400, account: 0 };
      const renumber = (id: string, name?: string): string =>
        name === 'order_id' ? String(unit + 1) : name ? String(unit * 8 + (Number(id) % 8)) : `REF-${unit}`;
      for (const template of templates) {
        const [key, value] = [template.key?.(shift), template.value(shift)].map((text) => text?.replace(IDS, renumber));
        const partition = template.topic === MARKERS ? 0 : unit % PARTITIONS;
        const { timestamp } = recorded[0][0];
        emit({ ...template, partition, timestamp, key: () => key as string, value: () => value as string }, shift);
      }
    },

    async check(broker, output) {
      const lastOffsets: number[] = [];
      let total = 0;
      await scanTopic([broker.address], output, ({ partition, offset, key }) => {
        if (String(key) !== String(++total)) throw new Error(`Order ${key} came in the place of order ${total}.`);
        lastOffsets[partition] = offset;
      });
      return { lastOffsets, missing: total < count ? `${inWords(count - total)} orders` : undefined };
    },
  };
}
