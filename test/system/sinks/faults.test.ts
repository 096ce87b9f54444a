import { fileURLToPath } from 'node:url';
import { MongoClient } from 'mongodb';
import { expect, inject, it, onTestFinished } from 'vitest';
import { startMongoDb } from '../../../scripts/servers/mongodb.ts';
import { startOpenSearch } from '../../../scripts/servers/opensearch.ts';
import { startPostgres } from '../../../scripts/servers/postgres.ts';
import { createTopics, produce, uniqueName } from '../support/load.ts';
import { waitForRecords } from '../support/read.ts';
import { type Instance, startInstance } from '../support/tailrace.ts';
import { ask, documentsInIndex } from './index-reader.ts';

const TOPOLOGY = fileURLToPath(new URL('topology.ts', import.meta.url));
const IDS = Array.from({ length: 60 }, (_, id) => id);
const PASSWORD = 'hunter2';
const PATIENCE = { timeoutMs: 120_000, intervalMs: 200 };

/** Each commit deletes a third of the documents, and rewrites the rest with its number. */
const stateAfter = (commit: number) => IDS.map((id) => ((id + commit) % 3 === 0 ? null : { id, commit }));

const TABLES = `
  CREATE ROLE sink LOGIN SUPERUSER PASSWORD '${PASSWORD}';
  CREATE TABLE documents (key text PRIMARY KEY, document jsonb CHECK (jsonb_typeof(document -> 'commit') = 'number'));
  CREATE TABLE history (key text, commit int, xid bigint DEFAULT txid_current(), step serial);
  CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN INSERT INTO history VALUES (NEW.key, (NEW.document -> 'commit')::int); RETURN NULL; END $$;
  CREATE TRIGGER note AFTER INSERT OR UPDATE ON documents FOR EACH ROW EXECUTE FUNCTION note()`;

it('every sink ends right after kill -9, a zombie and an outage, on Node and Deno', { timeout: 600_000 }, async () => {
  const [brokers, input] = [inject('brokers'), uniqueName('sinks')];
  const servers = await Promise.all([startPostgres(), startMongoDb(), startOpenSearch()]);
  const [postgres, mongo, search] = servers;
  const client = new MongoClient(mongo.uri);
  onTestFinished(() => Promise.all([client.close(), ...servers.map((server) => server.remove())]));
  const db = await postgres.createDatabase('target');
  await db.sql(TABLES);
  await client.db('target').createCollection('documents', { validator: { commit: { $type: 'number' } } });
  await ask(search.url, 'PUT', '/documents', {
    settings: { gc_deletes: '0s' },
    mappings: { properties: { commit: { type: 'long' } } },
  });
  await createTopics(brokers, { [input]: 1 });

  const env = {
    MONGODB_URI: `${mongo.uri}/target`,
    SEARCH_URL: search.url.replace('//', `//sink:${PASSWORD}@`),
    INTO_POSTGRES: db.url.replace('postgres:postgres', `sink:${PASSWORD}`),
  };
  const flags = ['--session-timeout', '4000'];
  const start = (runtime: 'node' | 'deno') =>
    startInstance(TOPOLOGY, { brokers, appId: input, settings: { input }, flags, env, runtime });

  /** The first half has a document that every sink refuses. */
  function send(commit: number, half?: 0 | 1) {
    const documents = [{ id: -commit, commit: 'bad' }, ...stateAfter(commit)];
    const lines = documents.map((document, i) => {
      const entry = { key: { id: document?.id ?? i - 1 }, json: document && JSON.stringify(document), last: i === 60 };
      return { topic: input, partition: 0, key: null, payload: JSON.stringify(entry) };
    });
    return produce(brokers, half === undefined ? lines : [lines.slice(0, 30), lines.slice(30)][half]);
  }
  const readers = {
    postgres: async () => (await db.rows('SELECT * FROM documents')).map(({ key, document }) => [key, document]),
    search: async () => Object.entries(await documentsInIndex(search.url, 'documents')),
    mongodb: async () =>
      (await client.db('target').collection('documents').find().toArray()).map(({ _id, _tailrace, ...rest }) => [
        _id,
        rest,
      ]),
  };
  async function expectCommit(commit: number, sinks = Object.keys(readers)) {
    const expected = Object.fromEntries(stateAfter(commit).flatMap((it) => (it ? [[it.id, it]] : [])));
    for (const sink of sinks) {
      const read = async () => Object.fromEntries(await readers[sink]());
      await expect.poll(read, { timeout: PATIENCE.timeoutMs, interval: 200, message: sink }).toEqual(expected);
    }
  }
  /** Leaves the instance inside a Postgres transaction, of which nothing shows. */
  async function interrupt(instance: Instance, commit: number) {
    await send(commit, 0);
    const open = "SELECT 1 FROM pg_stat_activity WHERE state = 'idle in transaction' AND backend_xid IS NOT NULL";
    await instance.waitFor('an open transaction', () => db.sql(open), PATIENCE);
    await expectCommit(commit - 1, ['postgres']);
  }

  const killed = await start('node');
  await send(1);
  await expectCommit(1);
  await interrupt(killed, 2);
  await killed.kill();

  const zombie = await start('deno');
  await send(2, 1);
  await expectCommit(2);
  await interrupt(zombie, 3);
  zombie.signal('SIGSTOP');
  await send(3, 1);
  const successor = await start('node');
  await send(4);
  await expectCommit(4);
  await interrupt(successor, 5);
  zombie.signal('SIGCONT');
  await send(5, 1);
  await expectCommit(5);
  expect((await successor.stop()).code).toBe(0);

  await send(6);
  await expectCommit(6);
  await interrupt(zombie, 7);
  await Promise.all([postgres.stop(), mongo.kill(), search.kill()]);
  await send(7, 1);
  const down = async () => (await (await fetch(`${zombie.url}/metrics`)).text()).match(/connector_up\{.*\} 0/g)?.length;
  await zombie.waitFor('three sinks to be down', async () => (await down()) === 3, PATIENCE);
  await Promise.all(servers.map((server) => server.start()));
  await expectCommit(7);

  const commits = [1, 2, 3, 4, 5, 6, 7];
  const rejects = Object.keys(readers).flatMap((sink) => commits.map((commit) => `rejected ${sink} ${-commit}`));
  await waitForRecords(brokers, `${input}.audit`, rejects.length, PATIENCE);
  expect((await zombie.stop()).code).toBe(0);
  const audit = (await waitForRecords(brokers, `${input}.audit`, 0)).map(({ value }) => JSON.parse(String(value)));
  expect(audit.map(({ reason, sink, key }) => `${reason} ${sink} ${key.id}`).sort()).toEqual(rejects.sort());

  const history = `SELECT commit, count(DISTINCT xid)::int AS transactions, (count(*) - count(DISTINCT key))::int AS repeats
    FROM history GROUP BY commit ORDER BY min(step), commit`;
  expect(await db.rows(history)).toEqual(commits.map((commit) => ({ commit, transactions: 1, repeats: 0 })));
  for (const { stdout, stderr } of [killed, zombie, successor]) expect(stdout + stderr).not.toContain(PASSWORD);
});
