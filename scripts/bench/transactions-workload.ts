import { isDeepStrictEqual } from 'node:util';
import { scanTopic } from '../support/kcat.ts';
import { bankTransactions, commitPosition, MARKERS, type RecordTemplate, shiftOf, TABLES, xidOf } from './bank.ts';
import { debeziumInput, inWords, type Workload } from './workload.ts';

const OPS: Record<string, string> = { c: 'insert', u: 'update', d: 'delete' };

export interface TransactionsWorkload extends Workload {
  /** The place in commit order of the transaction with this id, or NaN. */
  unitOf(id: string): number;
}

export function transactionsWorkload(count: number, prefix = `bench.transactions-${count}.`): TransactionsWorkload {
  const recorded = bankTransactions();
  const copyOf = (unit: number): number => Math.floor(unit / recorded.length);
  const xids = recorded.map(([begin]) => Number(xidOf(begin)));
  const firstXid = Math.min(...xids);
  const indexOfXid = new Map(xids.map((xid, index) => [xid, index]));
  const changes = recorded.map((records) => JSON.stringify(records.slice(1, -1).map(changeOf)));

  function unitOf(id: string): number {
    const copy = Math.floor((Number(id) - firstXid) / shiftOf(1).xid);
    return copy * recorded.length + Number(indexOfXid.get(Number(id) - shiftOf(copy).xid));
  }

  function expectedText(unit: number): string {
    const [index, shift] = [unit % recorded.length, shiftOf(copyOf(unit))];
    const head = JSON.stringify({
      id: String(xids[index] + shift.xid),
      position: String(commitPosition(recorded[index]) + shift.lsn),
      committedAt: new Date(recorded[index].at(-1)?.event.ts_ms + shift.seconds * 1000),
    });
    return `${head.slice(0, -1)},"changes":${changes[index]}}`;
  }

  const records = count * recorded[0].length;
  return {
    topology: 'transactions',
    description: `${inWords(count)} transactions in ${inWords(records)} records`,
    ...debeziumInput(prefix, TABLES, MARKERS),
    units: count,
    records,
    ordered: true,
    unitOf,

    generate(unit, emit) {
      const shift = shiftOf(copyOf(unit));
      for (const record of recorded[unit % recorded.length]) emit(record, shift);
    },

    async check(broker, output, ordered) {
      const seen = new Uint8Array(count);
      const lastOffsets: number[] = [];
      let total = 0;
      await scanTopic([broker.address], output, ({ partition, offset, key, value }) => {
        const [unit, text] = [unitOf(String(key)), String(value)];
        if (seen[unit] !== 0) throw new Error(`Transaction ${key} was written twice, or was never in the input.`);
        if (ordered && unit !== total) throw new Error(`Transaction ${key} is out of commit order.`);
        const expected = expectedText(unit);
        if (text !== expected && !isDeepStrictEqual(JSON.parse(text), JSON.parse(expected))) {
          throw new Error(`Transaction ${key} is wrong.\nExpected ${expected}\nWritten  ${text}`);
        }
        seen[unit] = 1;
        lastOffsets[partition] = offset;
        total++;
      });
      if ((await broker.driver.admin.listTopics()).includes(`${output}.audit`)) {
        await scanTopic([broker.address], `${output}.audit`, ({ value }) => {
          throw new Error(`The audit topic is not empty: ${value}`);
        });
      }
      return { lastOffsets, missing: total < count ? `${inWords(count - total)} transactions` : undefined };
    },
  };
}

function changeOf({ event: { source, op, before, after }, line }: RecordTemplate): object {
  return { table: `${source.schema}.${source.table}`, op: OPS[op], key: JSON.parse(String(line.key)), before, after };
}
