import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { MongoClient } from 'mongodb';
import pg from 'pg';
import { expect, inject, it, onTestFinished } from 'vitest';
import { startMongoDb } from '../../../scripts/servers/mongodb.ts';
import { startOpenSearch } from '../../../scripts/servers/opensearch.ts';
import { startPostgres } from '../../../scripts/servers/postgres.ts';
import type { KcatRecord } from '../../../scripts/support/kcat.ts';
import { createClient } from '../../../src/client/index.ts';
import { seededRandom } from '../../../src/random.ts';
import { uniqueName } from '../support/load.ts';
import { readTopic, waitForRecords } from '../support/read.ts';
import { type Instance, startInstance } from '../support/tailrace.ts';
import { ADD_COLUMN, type Commit, changesIn, commit, LARGE, REFILL, randomStatements, VIEW } from './invoices.ts';

const SEED = Number(process.env.DOCUMENTS_SEED ?? 1);
const brokers = inject('brokers');
const patience = { timeoutMs: 180_000 };

async function started<Server extends { remove(): Promise<unknown> }>(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(async () => void (await server.remove()));
  return server;
}

/** Runs of records with one transaction header. The snapshot's have none. */
function commitsIn(records: readonly KcatRecord[]): Commit[] {
  const commits: Commit[] = [];
  for (const { key, value, headers } of records) {
    const xid = headers.replace('transaction=', '');
    if (commits.at(-1)?.xid !== xid) commits.push({ xid, documents: {} });
    const { documents } = commits[commits.length - 1];
    const { id } = JSON.parse(`${key}`);
    expect(documents, `the documents of transaction ${xid}`).not.toHaveProperty([id]);
    documents[id] = JSON.parse(`${value}`);
  }
  return commits;
}

it(`writes the documents that SQL gave in each transaction, on two instances under kill -9 (seed ${SEED})`, async () => {
  const [postgres, mongo, search] = await Promise.all([
    started(startPostgres()),
    started(startMongoDb()),
    started(startOpenSearch()),
  ]);
  const [db, target] = [await postgres.createDatabase('invoices'), await postgres.createDatabase('target')];
  await db.sql(readFileSync(new URL('invoices.sql', import.meta.url), 'utf8'));
  const [client, mongoClient] = [new pg.Client(db.url), new MongoClient(mongo.uri)];
  onTestFinished(async () => void (await Promise.all([client.end(), mongoClient.close()])));
  await client.connect();

  const random = seededRandom(SEED);
  const history = [await commit(client, [])];
  const run = async (statements: readonly string[]) => void history.push(await commit(client, statements));
  async function runRandom(count: number) {
    for (let i = 0; i < count; i++) await run(randomStatements(random));
  }

  const appId = uniqueName('invoices');
  const sinks = { 'mongodb-uri': mongo.uri, 'search-url': search.url, 'into-postgres': target.url };
  const settings = { url: db.url, view: JSON.stringify(VIEW), versions: 'all', output: appId, ...sinks };
  const flags = ['--session-timeout', '4000'];
  const start = (stateDir?: string) => startInstance('documents', { brokers, appId, settings, flags, stateDir });
  const instances = [await start(), await start()];
  async function replace(victim: Instance, { keepsDisk = true } = {}) {
    await victim.kill();
    instances[instances.indexOf(victim)] = await start(keepsDisk ? victim.stateDir : undefined);
  }
  const sharing = () =>
    instances[0].waitFor(
      'both instances to have tasks',
      async () => {
        await Promise.all(instances.map((instance) => instance.ready(patience)));
        const statuses = await Promise.all(instances.map((instance) => instance.status()));
        return statuses.every((status) => status?.tasks.length > 0);
      },
      patience,
    );

  // The copy is cut short, and rows change before and after its next attempt.
  await waitForRecords(brokers, `${appId}.cdc.public.invoices`, 1, { ...patience, intervalMs: 20 });
  const copier = instances.find(({ stderr }) => stderr.includes('Taking a snapshot')) as Instance;
  await replace(copier);
  await runRandom(20);
  await waitForRecords(brokers, appId, 1, patience);
  const surelyStreamed = history.length;

  const milestones = [
    [['TRUNCATE payments'], ADD_COLUMN, LARGE],
    [['TRUNCATE customers, lines'], ['TRUNCATE invoices'], REFILL],
  ];
  for (const [at, round] of milestones.entries()) {
    await sharing();
    for (const statements of round) {
      await runRandom(30);
      await run(statements);
    }
    await replace(instances[at], { keepsDisk: at === 0 });
    await runRandom(40);
  }
  await sharing();

  // A caller reads its own writes from either instance, also after a transaction on a table that is not captured.
  const [one, two] = instances.map(({ url }) => createClient(url, patience).store('documents'));
  const patiently = { waitMs: 30_000 };
  await run(["INSERT INTO invoices VALUES (99, 1, '2026-03-04')"]);
  const written = await waitForRecords(brokers, appId, (all) => `${all.at(-1)?.key}` === '{"id":99}', patience);
  for (const store of [one, two]) {
    await run(['UPDATE invoices SET due = due + 1 WHERE id = 99']);
    const { xid, documents } = history[history.length - 1];
    expect((await store.get({ id: 99 }, { transaction: xid, ...patiently }))?.value).toEqual(documents[99]);
  }
  await run(['DELETE FROM invoices WHERE id = 99']);
  const position = await db.sql('INSERT INTO visits VALUES (1); SELECT pg_current_wal_lsn()');
  expect(await one.get({ id: 99 }, { position, ...patiently })).toBeUndefined();

  const [snapshot, ...streamed] = commitsIn(await waitForRecords(brokers, appId, written.length + 3, patience));
  // Where the snapshot stands depends on timing, and several commits can leave the same documents.
  const standsAt = history
    .slice(0, surelyStreamed)
    .findLastIndex(({ xid, documents }) => +xid < +streamed[0].xid && isDeepStrictEqual(documents, snapshot.documents));
  expect(snapshot.xid).toBe('');
  expect(standsAt, 'the commit after which the database held the snapshot').toBeGreaterThanOrEqual(0);
  const expected = changesIn(history.slice(standsAt));
  expect(streamed.map(({ xid }) => xid)).toEqual(expected.map(({ xid }) => xid));
  for (const [at, changes] of streamed.entries()) expect(changes).toEqual(expected[at]);
  expect(expected.length).toBeGreaterThan(100);

  const { documents } = history[history.length - 1];
  const inMongo = async () =>
    (await mongoClient.db('tailrace').collection('documents').find().toArray()).map(({ _id, _tailrace, ...rest }) => [
      _id,
      rest,
    ]);
  const inSearch = async () => {
    const { hits } = await (await fetch(`${search.url}/documents/_search?size=100`)).json();
    return hits.hits.map(({ _id, _source }) => [_id, _source]);
  };
  const inPostgres = async () => (await target.rows('TABLE documents')).map(({ key, document }) => [key, document]);
  for (const read of [inMongo, inSearch, inPostgres]) {
    const polling = { timeout: patience.timeoutMs, interval: 250, message: read.name };
    await expect.poll(async () => Object.fromEntries(await read()), polling).toEqual(documents);
  }
  expect(Object.keys(documents).length).toBeGreaterThan(20);
  expect(await readTopic(brokers, `${appId}.audit`)).toEqual([]);
}, 600_000);
