import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { DEBEZIUM_VERSION, startConnect } from '../../servers/connect.ts';
import { type Database, startPostgres } from '../../servers/postgres.ts';
import { scanTopic } from '../../support/kcat.ts';
import { ROOT, scratchDirectory } from '../../support/paths.ts';
import { Child, run } from '../../support/process.ts';
import { waitFor } from '../../support/wait.ts';
import type { BenchBroker } from '../broker.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import type { Figures } from '../results.ts';
import type { Side } from '../sides.ts';
import { type Usage, usageOf } from '../usage.ts';
import { inWords, PARTITIONS } from '../workload.ts';

const TRANSACTIONS = 200_000;
const CLIENTS = 4;
const PGBENCH = ['accounts', 'branches', 'tellers', 'history'].map((table) => `public.pgbench_${table}`);
/** Its one row is written last, and so shows that the backlog has been read. */
const FINISH = 'public.finish';
const TABLES = [...PGBENCH, FINISH];
const PATIENCE = { timeoutMs: 600_000, intervalMs: 25 };

const PEER_JVM = ['-XX:+UseParallelGC', '-Xmx1g'];
const PEER_WORKER = { 'producer.compression.type': 'lz4', 'producer.batch.size': 512 << 10, 'producer.linger.ms': 50 };
const PEER_CONNECTOR = { 'snapshot.mode': 'no_data', 'max.batch.size': '8192', 'max.queue.size': '32768' };

/** A reader that has made its slot and stopped. */
interface Capture {
  /** Starts the process, and gives its id. */
  resume(): number | undefined;
  remove(): Promise<void>;
}

/** Drains one pgbench backlog into Kafka, through a slot for each run. Here the peer is Debezium. */
export default async function postgres(whole: Bench): Promise<Findings[]> {
  const label = `Debezium ${DEBEZIUM_VERSION.replace('.Final', '')}`;
  const bench = { ...whole, sides: whole.sides.map((side) => (side.name === 'peer' ? { ...side, label } : side)) };
  const { broker, sides, repeats } = bench;
  const each = Math.ceil(bench.scaled(TRANSACTIONS) / CLIENTS);
  const stem = `bench_${randomBytes(4).toString('hex')}`;
  const server = await startPostgres({ max_replication_slots: sides.length * repeats, synchronous_commit: 'off' });
  const runs: { side: Side; prefix: string; capture: Capture }[] = [];
  try {
    const db = await server.createDatabase('pgbench');
    const pgbench = (...flags: string[]): Promise<unknown> => run(join(server.bin, 'pgbench'), [...flags, db.url]);
    await pgbench('--initialize', '--quiet');
    await db.sql(`ALTER TABLE pgbench_history REPLICA IDENTITY FULL; CREATE TABLE ${FINISH} (id int PRIMARY KEY)`);
    for (const side of Array.from({ length: repeats }, () => sides).flat()) {
      const prefix = `${stem}_${runs.length}`;
      const tables = Object.fromEntries(PGBENCH.map((table) => [`${prefix}.${table}`, PARTITIONS]));
      await broker.createTopics({ ...tables, [`${prefix}.${FINISH}`]: 1, [`${prefix}.transaction`]: 1 });
      const capture = await (side.name === 'peer' ? debezium(broker, db, prefix) : tailrace(broker, db, prefix, side));
      runs.push({ side, prefix, capture });
    }
    await pgbench('--no-vacuum', `--client=${CLIENTS}`, `--transactions=${each}`);
    await db.sql(`SET synchronous_commit = on; INSERT INTO ${FINISH} VALUES (1)`);

    const title = `a backlog of ${inWords(each * CLIENTS)} pgbench transactions, timed from when the slot is opened`;
    const waiting = [...runs];
    const findings = await compare(bench, title, async (side) => {
      const [{ prefix, capture }] = waiting.splice(
        waiting.findIndex((next) => next.side === side),
        1,
      );
      const figures = await drain(broker, db, prefix, capture);
      await check(broker, prefix, each * CLIENTS);
      await broker.deleteTopics(`${prefix}.`);
      return figures;
    });
    return [findings];
  } finally {
    await Promise.all([server, ...runs.map(({ capture }) => capture)].map((part) => part.remove()));
    await broker.deleteTopics(stem);
  }
}

const streams = (db: Database): Promise<string> =>
  db.sql("SELECT 1 FROM pg_stat_replication WHERE state IN ('catchup', 'streaming')");

/** Start-up is left out, since Kafka Connect's takes seconds. */
async function drain(broker: BenchBroker, db: Database, prefix: string, capture: Capture): Promise<Figures> {
  await waitFor('the last reader to leave', async () => !(await streams(db)));
  const pid = capture.resume();
  await waitFor('the slot to be opened', () => streams(db), PATIENCE);
  const [started, before] = [performance.now(), usageOf(pid) as Usage];
  await waitFor('the last change', async () => (await broker.stableOffsets(`${prefix}.${FINISH}`, 1))[0] > 0, PATIENCE);
  const [wallSeconds, { cpuSeconds, peakMegabytes }] = [(performance.now() - started) / 1000, usageOf(pid) as Usage];
  await capture.remove();
  return { wallSeconds, cpuSeconds: cpuSeconds - before.cpuSeconds, peakMegabytes };
}

/** Each pgbench transaction changes one row of each table. */
async function check(broker: BenchBroker, prefix: string, transactions: number): Promise<void> {
  for (const suffix of [...PGBENCH, 'transaction']) {
    const sign = suffix === 'transaction' ? '"event_count":4,' : '"total_order"';
    let found = 0;
    await scanTopic([broker.address], `${prefix}.${suffix}`, ({ value }) => {
      if (value?.includes(sign)) found++;
    });
    if (found !== transactions) throw new Error(`${prefix}.${suffix} has ${found} of ${transactions} transactions.`);
  }
}

async function debezium(broker: BenchBroker, db: Database, prefix: string): Promise<Capture> {
  const connect = await startConnect([broker.address], PEER_WORKER, PEER_JVM);
  await connect.capture(db, { prefix, tables: TABLES, config: PEER_CONNECTOR });
  await connect.stop();
  return {
    resume() {
      connect.start().catch((error) => connect.running && console.error(error));
      return connect.pid;
    },
    remove: () => connect.stop().then(() => connect.remove()),
  };
}

async function tailrace(broker: BenchBroker, db: Database, prefix: string, side: Side): Promise<Capture> {
  const state = scratchDirectory('bench');
  const workload = { topology: 'postgres', prefix, settings: { tables: TABLES.join(), prefix } };
  const [command, ...args] = side.commandLine(workload, {
    broker: broker.address,
    appId: prefix,
    stateDir: state.path,
  });
  const start = (): Child => new Child(command, args, { cwd: ROOT, env: db.env });
  let child = start();
  await child.waitForOutput(/Streaming from Postgres/, PATIENCE);
  await child.stop();
  return {
    resume() {
      child = start();
      return child.pid;
    },
    remove: () => child.stop().then(state.remove),
  };
}
