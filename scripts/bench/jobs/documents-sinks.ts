import { isDeepStrictEqual } from 'node:util';
import { MongoClient } from 'mongodb';
import pg from 'pg';
import { startMongoDb } from '../../servers/mongodb.ts';
import { startPostgres } from '../../servers/postgres.ts';
import { Application } from '../application.ts';
import { History } from '../documents/history.ts';
import { documentsWorkload } from '../documents/workload.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { loadBacklog } from '../load.ts';
import { type Usage, usageOf } from '../usage.ts';
import { inWords } from '../workload.ts';

const ORDERS = 200_000;
const PATIENCE = { timeoutMs: 1_800_000, intervalMs: 50 };

/** An empty database on a server of its own. */
interface Target {
  readonly settings: Readonly<Record<string, string>>;
  count(): Promise<number>;
  documents(): AsyncIterable<[id: number, document: unknown]>;
  remove(): Promise<void>;
}

/** Runs `documents` on a snapshot, which is one transaction. Times are from its first document until a sink has all. */
export default async function documentsSinks(whole: Bench): Promise<Findings[]> {
  const bench = { ...whole, sides: whole.sides.filter(({ name }) => name !== 'peer') };
  if (bench.sides.length === 0) return [];
  const { broker } = bench;
  const orders = bench.scaled(ORDERS);
  const history = new History({ customers: Math.ceil(orders / 20), orders, items: 3 });
  const workload = documentsWorkload(history, `bench.documents-sinks-${orders}.`);
  await loadBacklog(broker, workload);

  const findings: Findings[] = [];
  for (const [name, start] of Object.entries({ Postgres: postgres, MongoDB: mongodb })) {
    const title = `${inWords(orders)} documents, built and written to a topic and ${name}`;
    const table = await compare(bench, title, async (side) => {
      const target = await start();
      const intoTarget = { ...workload, settings: { ...workload.settings, ...target.settings } };
      const measuring = Application.use(broker, side, workload, (application) =>
        application.running(intoTarget, async (child) => {
          const hasBegun = async (): Promise<boolean> =>
            (await broker.stableOffsets(application.output, application.partitions)).some(Boolean);
          await child.waitFor('the first document', hasBegun, PATIENCE);
          const [started, before] = [performance.now(), usageOf(child.pid) as Usage];
          await child.waitFor('every document', async () => (await target.count()) >= orders, PATIENCE);
          const wallSeconds = (performance.now() - started) / 1000;
          const { cpuSeconds, peakMegabytes } = usageOf(child.pid) as Usage;
          await check(target, history);
          const documentsPerSecond = orders / wallSeconds;
          return { wallSeconds, cpuSeconds: cpuSeconds - before.cpuSeconds, peakMegabytes, documentsPerSecond };
        }),
      );
      return measuring.finally(target.remove);
    });
    findings.push(table);
  }
  return findings;
}

async function check(target: Target, history: History): Promise<void> {
  let count = 0;
  for await (const [id, document] of target.documents()) {
    const expected = JSON.parse(String(history.documentsOf(id).at(-1)));
    if (!isDeepStrictEqual(document, expected)) throw new Error(`Order ${id} is wrong: ${JSON.stringify(document)}`);
    count++;
  }
  if (count !== history.orders) throw new Error(`The sink has ${count} of ${history.orders} documents.`);
}

async function postgres(): Promise<Target> {
  // Postgres's own defaults, which the tests' server goes below.
  const server = await startPostgres({ fsync: 'on', shared_buffers: '128MB', wal_level: 'replica' });
  const { url } = await server.createDatabase('target');
  const client = new pg.Client(url);
  await client.connect();
  const rows = async (sql: string): Promise<pg.QueryResultRow[]> => (await client.query(sql)).rows;
  await rows('CREATE TABLE documents (key text PRIMARY KEY, document jsonb NOT NULL)');
  return {
    settings: { 'into-postgres': url },
    // Counting would scan the uncommitted rows again and again.
    async count(): Promise<number> {
      const hasFirst = (await rows("SELECT FROM documents WHERE key = '0'")).length > 0;
      return hasFirst ? (await rows('SELECT count(*)::int FROM documents'))[0].count : 0;
    },
    async *documents() {
      await rows('BEGIN; DECLARE every CURSOR FOR SELECT key::int, document FROM documents');
      for (let page = await rows('FETCH 10000 every'); page.length > 0; page = await rows('FETCH 10000 every'))
        for (const { key, document } of page) yield [key, document];
    },
    remove: () => client.end().then(() => server.remove()),
  };
}

async function mongodb(): Promise<Target> {
  const server = await startMongoDb();
  const client = new MongoClient(server.uri);
  const collection = client.db('target').collection<{ _id: number }>('documents');
  return {
    settings: { 'mongodb-uri': `${server.uri}/target` },
    count: () => collection.estimatedDocumentCount(),
    async *documents() {
      for await (const { _id, ...document } of collection.find({}, { projection: { _tailrace: 0 } }))
        yield [_id, document];
    },
    remove: () => client.close().then(() => server.remove()),
  };
}
