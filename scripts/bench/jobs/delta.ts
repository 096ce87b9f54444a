import { join } from 'node:path';
import type { StoredRow } from '../../../src/connectors/delta/columns/column.ts';
import { struct } from '../../../src/connectors/delta/columns/nested.ts';
import { entryCodec, rowStorer } from '../../../src/connectors/delta/entry.ts';
import { Snapshot } from '../../../src/connectors/delta/log/snapshot.ts';
import { localStorage } from '../../../src/connectors/delta/storage/local.ts';
import { readDataFiles } from '../../../src/connectors/delta/table/data-files.ts';
import { Merger } from '../../../src/connectors/delta/table/merge.ts';
import { Table } from '../../../src/connectors/delta/table/table.ts';
import { openWriter } from '../../../src/connectors/delta/writer.ts';
import { silentLogger } from '../../../src/logger.ts';
import { orderStream, ordersCurrent } from '../../../topology/orders/tables.ts';
import { scratchDirectory } from '../../support/paths.ts';
import { Application } from '../application.ts';
import { type Bench, compare, type Findings, takeTurns } from '../job.ts';
import { loadBacklog } from '../load.ts';
import { ordersWorkload } from '../orders-workload.ts';
import type { Figures } from '../results.ts';
import type { Side } from '../sides.ts';
import { type Usage, usageOf } from '../usage.ts';
import { inWords, type Workload } from '../workload.ts';

const ORDERS = 100_000;
const CHANGES = 100;

/** Runs `orders` into a Delta table, `orders-current` from that into another, and then small merges into that one. */
export default async function delta(whole: Bench): Promise<Findings[]> {
  const bench = { ...whole, sides: whole.sides.filter(({ name }) => name !== 'peer') };
  if (bench.sides.length === 0) return [];
  const workload = ordersWorkload(bench.scaled(ORDERS));
  await loadBacklog(bench.broker, workload);
  const scratch = scratchDirectory('bench-delta');
  let tables = 0;
  const newFolder = (): string => join(scratch.path, String(tables++));
  let [from, into] = ['', ''];

  const appending = await compare(
    bench,
    `orders, from a backlog of ${workload.description} to a topic and a table`,
    (side) => {
      from = newFolder();
      return fill(bench, side, { ...workload, settings: { ...workload.settings, delta: from } }, from);
    },
  );
  const merging = await compare(bench, `orders-current, from those ${inWords(workload.units)} rows`, (side) => {
    into = newFolder();
    // This topology writes no topic, so the last argument, `--set output=...`, is dropped.
    const commandLine: Side['commandLine'] = (...given) => side.commandLine(...given).slice(0, -2);
    return fill(
      bench,
      { ...side, commandLine },
      { ...workload, topology: 'orders-current', settings: { from, into } },
      into,
    );
  });
  const alone = await takeTurns(bench, [
    { label: "in the benchmark's process", measure: () => sinkAlone(from, newFolder()) },
  ]);
  const smallMerges = await compareTableSizes(bench, into, newFolder(), workload.units);
  scratch.remove();
  const title = `the sink alone, checking, queueing and committing those ${inWords(workload.units)} rows`;
  return [appending, { title, rows: alone }, merging, smallMerges];
}

/** Measures from the process's start until the table has every order. */
function fill({ broker }: Bench, side: Side, workload: Workload, folder: string): Promise<Figures> {
  const prompt = { ...workload, settings: { ...workload.settings, 'batch-interval': '1s' } };
  return Application.use(broker, side, workload, (application) => {
    const started = performance.now();
    return application.running(prompt, async (child) => {
      const storage = localStorage(folder);
      let snapshot = await Snapshot.load(storage);
      const isFull = async (): Promise<boolean> => {
        snapshot = await snapshot.update();
        const counts = [...snapshot.files.values()].map(({ stats }) => Number(/\d+/.exec(stats ?? '')));
        return counts.reduce((sum, count) => sum + count, 0) >= workload.units;
      };
      await child.waitFor('every order', isFull, { timeoutMs: 600_000 });
      const figures = { wallSeconds: (performance.now() - started) / 1000, ...(usageOf(child.pid) as Usage) };

      await checkOrders(folder, workload.units);
      return figures;
    });
  });
}

async function checkOrders(folder: string, count: number): Promise<void> {
  const storage = localStorage(folder);
  const { files } = await Snapshot.load(storage);
  const ids: number[] = [];
  for await (const rows of readDataFiles(storage, { orderId: ordersCurrent.orderId }, files.values())) {
    ids.push(...rows.map(({ orderId }) => Number(orderId)));
  }
  if (ids.length !== count || new Set(ids).size !== count) throw new Error('An order is missing or there twice.');
}

/** All that `toDelta` adds to a topology, but for the trip through Kafka. Reading the rows is not timed. */
async function sinkAlone(from: string, folder: string): Promise<Figures> {
  const storage = localStorage(from);
  const [{ load }, store, codec] = [struct(orderStream), rowStorer(orderStream, folder), entryCodec(orderStream)];
  const options = { name: 'bench', storage: localStorage(folder), columns: orderStream, maxRows: 10_000 };
  const context = {
    appId: 'bench',
    topicId: 'bench',
    partition: 0,
    logger: silentLogger,
    signal: new AbortController().signal,
  };
  const writer = await openWriter(options, { ...context, gauge() {}, reject() {} });
  let [offset, ms] = [0, 0];
  for await (const batch of readDataFiles(storage, orderStream, (await Snapshot.load(storage)).files.values())) {
    const rows = batch.map(load);
    const started = performance.now();
    const queued = rows.map((row) => Buffer.from(codec.encode({ row: store(row) })));
    await writer.write(queued.map((bytes) => ({ value: codec.decode(bytes), offset: offset++ })));
    ms += performance.now() - started;
  }
  const started = performance.now();
  await writer.flush();
  const wallSeconds = (ms + performance.now() - started) / 1000;
  await checkOrders(folder, offset);
  return { wallSeconds };
}

/** The same changes, into the full table and into one with its last tenth. */
async function compareTableSizes(bench: Bench, full: string, tenth: string, orders: number): Promise<Findings> {
  const [large, small] = await Promise.all(
    [full, tenth].map((folder) => Table.open(localStorage(folder), ordersCurrent, 'merge', silentLogger)),
  );
  const last: StoredRow[] = [];
  for await (const rows of readDataFiles(large.storage, ordersCurrent, large.snapshot.files.values())) {
    last.push(...rows.filter(({ orderId }) => Number(orderId) > orders * 0.9));
  }
  last.sort((a, b) => Number(a.orderId) - Number(b.orderId));
  await upsert(small, last);

  const spreads = {
    newest: last.slice(-CHANGES),
    scattered: last.filter((_, i) => i % Math.ceil(last.length / CHANGES) === 0),
  };
  const entrants = Object.entries(spreads).flatMap(([spread, changes]) =>
    [small, large].map((table) => ({
      label: `${spread === 'newest' ? 'the newest' : `spread over ${inWords(last.length)}`}, in a table of ${inWords(table === small ? last.length : orders)}`,
      measure: () => upsert(table, changes),
    })),
  );
  const rows = await takeTurns(bench, entrants);
  await checkOrders(full, orders);
  await checkOrders(tenth, last.length);
  return { title: `one commit that changes ${CHANGES} orders`, rows };
}

async function upsert(table: Table, rows: StoredRow[]): Promise<Figures> {
  const started = performance.now();
  const merger = new Merger(table, {
    key: 'orderId',
    changeColumns: ordersCurrent,
    apply: (_, row) => row,
    rowsPerFile: 1000,
  });
  const txn = { appId: 'bench', version: table.progressOf('bench') + 1n };
  if (!(await table.commit(await merger.edit([rows]), txn))) throw new Error('Something else is writing the table.');
  return { p50Ms: performance.now() - started };
}
