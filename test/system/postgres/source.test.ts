import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { type Postgres, startPostgres } from '../../../scripts/servers/postgres.ts';
import { reset } from '../../../src/connectors/postgres/setup/reset.ts';
import { driveSource } from './support.ts';

let postgres: Postgres;
let databases = 0;
beforeAll(async () => {
  postgres = await startPostgres({ max_replication_slots: 40 });
});
afterAll(() => postgres.remove());

const ITEMS = 'CREATE TABLE items (id int PRIMARY KEY, n int);';
const fill = (count: number) => `INSERT INTO items SELECT i, 0 FROM generate_series(1, ${count}) i;`;

async function scene(schema: string, tables = ['public.items']) {
  const name = `db${++databases}`;
  const db = await postgres.createDatabase(name);
  await db.sql(schema);
  const source = driveSource(name, { connection: db.url, tables });
  const footprint = () =>
    db.sql(
      `SELECT pubname FROM pg_publication UNION ALL SELECT slot_name FROM pg_replication_slots WHERE database = '${name}'`,
    );
  const released = () =>
    expect
      .poll(
        () => db.sql(`SELECT 1 FROM pg_stat_activity WHERE datname = '${name}' AND application_name = 'tailrace'`),
        { timeout: 20_000 },
      )
      .toBe('');
  return { db, name, source, footprint, released, slot: `tailrace_${name}` };
}

describe('an interruption', () => {
  it('of the snapshot leaves no wrong row, though rows change before the next attempt', async () => {
    const { db, source } = await scene(ITEMS + fill(20_000));
    await source.until(() => source.events.length > 0);
    expect(source.events.length).toBeLessThan(10_000);
    await source.close();
    await db.sql('DELETE FROM items WHERE id % 100 = 1; UPDATE items SET id = -id, n = 1 WHERE id % 100 = 2');
    await source.streaming();
    await db.sql('UPDATE items SET n = 2 WHERE id = 3');
    await source.until(() => source.events.at(-1).after?.n === 2);
    expect(source.rows('items')).toEqual(await db.rows('SELECT * FROM items ORDER BY id'));
  });

  it('of the snapshot marks no last row, and a marker shows where the stream has caught up with the copy', async () => {
    const { db, source } = await scene(ITEMS + fill(5000));
    await source.until(() => source.events.length > 0);
    await source.close();
    await db.sql('DELETE FROM items WHERE id = 1');
    await source.ended(2);
    const reads = source.events.filter(({ op }) => op === 'r').map((event) => event.source);
    expect(new Set(reads.map(({ snapshot }) => snapshot))).toEqual(new Set(['true']));
    const ends = source.markers.filter(({ status }) => status === 'END');
    expect(ends.map(({ id, event_count }) => [event_count, Number(id.split(':')[1]) > reads.at(-1).lsn])).toEqual([
      [1, false],
      [0, true],
    ]);
  });

  it('inside a transaction repeats nothing and loses nothing, though the predecessor still holds the slot', async () => {
    const { db, source } = await scene(ITEMS);
    await source.streaming();
    // The rows of a COPY share their log positions.
    await db.sql(`COPY items (id) FROM STDIN;\n${Array.from({ length: 20_000 }, (_, i) => `${i}\n`).join('')}\\.\n`);
    for (const stop of [source.freeze, source.close]) {
      const before = source.events.length;
      await source.until(() => source.events.length > before);
      expect(source.position?.log?.unfinished).not.toBeNull();
      await stop();
    }
    await source.ended(1);
    expect(source.events.map(({ after, transaction }) => [after.id, transaction.total_order])).toEqual(
      Array.from({ length: 20_000 }, (_, i) => [i, i + 1]),
    );
    expect(source.markers).toMatchObject([
      { status: 'BEGIN' },
      { status: 'END', event_count: 20_000, data_collections: [{ event_count: 20_000 }] },
    ]);
  });
});

it('marks the last row of each table and of the snapshot, and on request writes ISO times and heartbeats', async () => {
  const { db, source } = await scene(
    `${ITEMS} ${fill(2)} CREATE TABLE days (id int PRIMARY KEY, day date, times timestamp(3)[]);
    INSERT INTO days VALUES (1, '2026-03-04', '{2026-03-04 09:12:45}'); CREATE TABLE empty (id int PRIMARY KEY)`,
    ['public.items', 'public.days', 'public.empty'],
  );
  Object.assign(source.options, { times: 'iso', heartbeats: true });
  await source.streaming();
  expect(source.events.map((event) => event.source.snapshot)).toEqual(['true', 'last_in_data_collection', 'last']);
  await db.sql("INSERT INTO days VALUES (2, 'infinity'); CREATE TABLE other (n int)");
  const lsn = Number(await db.sql("INSERT INTO other VALUES (1); SELECT pg_current_wal_insert_lsn() - '0/0'"));
  await source.until(() => Number(source.markers.at(-1)?.id.split(':')[1]) >= lsn);
  expect(source.markers.at(-1)).toMatchObject({ id: expect.stringMatching(/^0:/), event_count: 0 });
  expect(source.markers.filter(({ first }) => first)).toEqual([source.markers[1]]);
  expect(source.rows('days')).toEqual([
    { id: 1, day: '2026-03-04', times: ['2026-03-04T09:12:45.000'] },
    { id: 2, day: 'infinity', times: null },
  ]);
});

it('streams on from exactly where its snapshot stands', async () => {
  const { db, source } = await scene(`${ITEMS} CREATE SEQUENCE ids;
    CREATE FUNCTION business_step() RETURNS void LANGUAGE sql AS $$ INSERT INTO items VALUES (nextval('ids')) $$`);
  const ending = new AbortController();
  onTestFinished(() => ending.abort());
  const steps = db.steps(100_000, { rate: 200, signal: ending.signal });
  const ended = steps.catch((error) => ending.signal.aborted || Promise.reject(error));
  await expect.poll(() => db.sql('SELECT 1 FROM items'), { timeout: 20_000 }).not.toBe('');
  await source.ended(200);
  ending.abort();
  await ended;
  const writers = "SELECT 1 FROM pg_stat_activity WHERE application_name = 'pgbench'";
  await expect.poll(() => db.sql(writers), { timeout: 20_000 }).toBe('');
  await db.sql('INSERT INTO items VALUES (0)');
  await source.until(() => source.events.at(-1).after.id === 0);
  const rows = await db.rows('SELECT * FROM items ORDER BY id');
  expect(source.rows('items')).toEqual(rows);
  expect(source.events).toHaveLength(rows.length);
  expect(new Set(source.events.map(({ op }) => op))).toEqual(new Set(['r', 'c']));
});

it('copies a table that is added later, with the rows of a transaction that was open meanwhile', async () => {
  const { db, source } = await scene(`${ITEMS} ${fill(1)} CREATE TABLE "Odd ""one""" (id int PRIMARY KEY)`);
  await source.streaming();
  await source.close();
  const client = new pg.Client(db.url);
  onTestFinished(() => client.end());
  await client.connect();
  await client.query('BEGIN; INSERT INTO "Odd ""one""" VALUES (1)');
  source.options.tables = ['public.items', 'public.Odd "one"'];
  const published = () => db.sql('SELECT count(*) FROM pg_publication_tables');
  const commit = async () => {
    await expect.poll(published, { timeout: 20_000 }).toBe('2');
    await client.query('SELECT pg_sleep(0.5); COMMIT');
  };
  await Promise.all([source.streaming(), commit()]);
  expect(source.rows('Odd "one"')).toEqual([{ id: 1 }]);
  expect(source.events.filter((event) => event.source.table === 'items')).toHaveLength(1);
});

it('reads a partitioned table as one, leaves heirs and generated columns out, and keeps a renamed key', async () => {
  const { db, source } = await scene(
    `CREATE TABLE items (id int PRIMARY KEY, twice int GENERATED ALWAYS AS (id * 2) STORED, n int) PARTITION BY LIST (id);
    CREATE TABLE rest PARTITION OF items DEFAULT; INSERT INTO items (id) VALUES (1);
    CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE heir () INHERITS (parent); INSERT INTO heir VALUES (1)`,
    ['public.items', 'public.parent'],
  );
  await source.streaming();
  await source.close();
  await db.sql('UPDATE heir SET id = 2; UPDATE items SET id = 2; ALTER TABLE items RENAME id TO code');
  await source.ended(1);
  expect(source.events.map(({ op, after }) => [op, after])).toEqual([
    ['r', { id: 1, n: null }],
    ['d', null],
    ['c', { id: 2, n: null }],
  ]);
});

it('lets the slot move on while its tables are idle, and reports its lag', async () => {
  const { db, source, slot } = await scene(`${ITEMS} CREATE TABLE other (n int)`);
  await source.streaming();
  const end = await db.sql('INSERT INTO other SELECT generate_series(1, 10000); SELECT pg_current_wal_lsn()');
  const lag = () => source.gauges.get('tailrace_postgres_slot_lag_bytes');
  await expect.poll(lag, { timeout: 20_000 }).toBeGreaterThan(500_000);
  void source.until(() => false).catch(() => {});
  const passed = `SELECT confirmed_flush_lsn >= '${end}' FROM pg_replication_slots WHERE slot_name = '${slot}'`;
  await expect.poll(() => db.sql(passed), { timeout: 20_000 }).toBe('t');
  expect([source.events, source.markers]).toEqual([[], []]);
});

it('does not hold up an orderly shutdown of Postgres, and carries on after it', async () => {
  const { db, source } = await scene(`${ITEMS} CREATE TABLE other (n int)`);
  await source.streaming();
  await db.sql('INSERT INTO items VALUES (1); INSERT INTO other VALUES (1)');
  // The runtime closes a reader that has failed.
  const reading = source.until(() => false).finally(source.close);
  await Promise.all([expect(reading).rejects.toThrow(), postgres.stop()]);
  expect(postgres.log).toContain('database system is shut down');
  await postgres.start();
  await db.sql('INSERT INTO items VALUES (2)');
  await source.ended(2);
  expect(source.events.map(({ after }) => after.id)).toEqual([1, 2]);
});

it('only copies under replay, and leaves nothing in the database', async () => {
  const { db, name, footprint } = await scene(ITEMS + fill(3));
  const source = driveSource(name, { connection: db.url, tables: ['public.items'] }, true);
  await source.until(() => false);
  expect([source.events.length, await footprint()]).toEqual([3, '']);
});

describe('it refuses', () => {
  const refusal = (code: string, text: string) => ({ code, message: expect.stringContaining(text) });

  it.each([
    ['a missing table', 'SELECT', 'INVALID_SETTING', 'no table public.items'],
    ['an unlogged table', 'CREATE UNLOGGED TABLE items (id int PRIMARY KEY)', 'DATABASE_UNFIT', 'SET LOGGED'],
    ['no key', 'CREATE TABLE items (id int)', 'DATABASE_UNFIT', 'ALTER TABLE public.items REPLICA IDENTITY FULL;'],
    ['a deferrable key', 'CREATE TABLE items (id int PRIMARY KEY DEFERRABLE)', 'DATABASE_UNFIT', 'IDENTITY FULL'],
    [
      'a partition without an identity',
      `CREATE TABLE items (id int PRIMARY KEY) PARTITION BY LIST (id); CREATE TABLE rest PARTITION OF items DEFAULT;
      ALTER TABLE rest REPLICA IDENTITY NOTHING`,
      'DATABASE_UNFIT',
      'ALTER TABLE public.rest REPLICA IDENTITY DEFAULT;',
    ],
  ])('%s, before it changes anything', async (_, schema, code, fix) => {
    const { source, footprint } = await scene(schema);
    await expect(source.streaming()).rejects.toMatchObject(refusal(code, fix));
    expect(await footprint()).toBe('');
  });

  it('each missing privilege, with statements that are then enough', async () => {
    const { db, source } = await scene(`${ITEMS} ${fill(1)} ALTER TABLE items ENABLE ROW LEVEL SECURITY;
      CREATE ROLE "C D C" LOGIN PASSWORD 'hunter2'`);
    source.options.connection = db.url.replace('postgres:postgres', 'C%20D%20C:hunter2');
    for (const fix of ['GRANT SELECT', 'BYPASSRLS', 'REPLICATION', 'CREATE PUBLICATION']) {
      const error = await source.streaming().catch((failure) => failure);
      expect(error).toMatchObject(refusal('ACCESS_DENIED', fix));
      await source.close();
      await db.sql(error.message.split(/run: /i)[1]);
    }
    await source.streaming();
    expect(source.events).toHaveLength(1);
  });

  it('a publication that leaves changes out', async () => {
    const { db, source, slot } = await scene(ITEMS);
    await db.sql(`CREATE PUBLICATION ${slot} FOR TABLE items WHERE (id > 5) WITH (publish = 'insert')`);
    for (const problem of ['leaves changes out', 'filters rows']) {
      const error = await source.streaming().catch((failure) => failure);
      expect(error).toMatchObject(refusal('DATABASE_UNFIT', problem));
      await source.close();
      await db.sql(error.message.split('Run: ')[1]);
    }
    await source.streaming();
  });

  it('a wrong password or URL, and shows neither', async () => {
    const { db, source } = await scene(ITEMS);
    for (const [connection, code] of [
      [db.url.replace(':postgres@', ':hunter2@'), 'ACCESS_DENIED'],
      [db.url.replace(':postgres@', '@'), 'ACCESS_DENIED'],
      ['postgres://me:hunter2@127.0.0.1:port/db', 'INVALID_SETTING'],
    ]) {
      source.options.connection = connection;
      const error = await source.streaming().catch((failure) => failure);
      expect([error.code, `${error.stack}${error.cause?.stack}`.includes('hunter2')]).toEqual([code, false]);
    }
  });

  it('a wrong wal_level', async () => {
    const replica = await startPostgres({ wal_level: 'replica' });
    onTestFinished(() => replica.remove());
    const db = await replica.createDatabase('shop', 'shop');
    await expect(
      driveSource('shop', { connection: db.url, tables: ['public.users'] }).streaming(),
    ).rejects.toMatchObject(refusal('DATABASE_UNFIT', 'ALTER SYSTEM SET wal_level = logical'));
  });

  it.each([
    ['a dropped slot', "SELECT pg_drop_replication_slot('$')", 'is gone'],
    [
      'a slot that has moved on',
      `${fill(1)} SELECT pg_replication_slot_advance('$', pg_current_wal_lsn())`,
      'moved past',
    ],
    ['a dropped publication', 'DROP PUBLICATION $', 'no longer has the table'],
  ])('%s, until a reset', async (_, damage, problem) => {
    const { db, name, source, slot, footprint, released } = await scene(ITEMS);
    await source.streaming();
    await source.close();
    await released();
    await db.sql(damage.replace('$', slot));
    await expect(source.streaming()).rejects.toMatchObject(refusal('INPUT_LOST', problem));
    await reset(source.options, name);
    expect(await footprint()).toBe('');
  });

  it("another application's slot", async () => {
    const { name, source } = await scene(ITEMS);
    await source.streaming();
    await expect(driveSource(name, source.options).streaming()).rejects.toMatchObject(
      refusal('DATABASE_UNFIT', "'slot'"),
    );
  });
});
