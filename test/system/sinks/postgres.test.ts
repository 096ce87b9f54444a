import { randomBytes } from 'node:crypto';
import { beforeAll, expect, it } from 'vitest';
import { type Database, startPostgres } from '../../../scripts/servers/postgres.ts';
import { tableNameOf } from '../../../src/connectors/postgres/sink/options.ts';
import { openWriter } from '../../../src/connectors/postgres/sink/writer.ts';
import { driveSink, ROWS } from '../../support/sink.ts';

let db: Database;
beforeAll(async () => {
  const postgres = await startPostgres();
  db = await postgres.createDatabase('target');
  return () => postgres.remove();
});

function open(
  table: string,
  { topicId, ...options }: { topicId?: string; takeOver?: boolean; connection?: string } = {},
) {
  const all = { ...ROWS, connection: db.url, table, ...options };
  return driveSink((context) => openWriter(tableNameOf(table), all, context), topicId);
}

async function documentsOf(table: string) {
  return Object.fromEntries((await db.rows(`SELECT * FROM ${table}`)).map(({ key, document }) => [key, document]));
}

const range = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => from + i);

it('shows a transaction only once it is whole, and holds its offsets back until then', async () => {
  const { write } = await open('whole');
  expect(await write([0, 'a', { v: 1 }], [1, 'gone', { v: 1 }], [3, 'a', { v: 2 }, 'more'])).toBe(3);
  expect(await write([4, 'gone', null, 'more'], [5, 'b', { v: 2 }, 'more'])).toBe(3);
  expect(await documentsOf('whole')).toEqual({ a: { v: 1 }, gone: { v: 1 } });
  expect(await write([6, 'c', { v: 2 }])).toBeUndefined();
  expect(await documentsOf('whole')).toEqual({ a: { v: 2 }, b: { v: 2 }, c: { v: 2 } });
});

it('ends a zombie that is inside a transaction, and applies nothing twice in a replay', async () => {
  const zombie = await open('fenced');
  await zombie.write([0, 'a', { v: 1 }], [1, 'b', { v: 1 }], [2, 'a', { v: 2 }, 'more']);
  const version = () => db.sql("SELECT xmin FROM fenced WHERE key = 'b'");
  const written = await version();

  const successor = await open('fenced');
  await successor.write([0, 'a', { v: 1 }], [1, 'b', { v: 1 }], [2, 'a', { v: 2 }, 'more'], [3, 'c', { v: 2 }]);
  await successor.write([4, 'a', { v: 3 }], [5, 'c', null]);
  await expect(zombie.write([3, 'c', { v: 2 }])).rejects.toThrow(/not queryable|terminat/);
  // A zombie may also open the table again, from where it was.
  await (await open('fenced')).write([2, 'a', { v: 2 }, 'more'], [3, 'c', { v: 2 }]);
  expect(await documentsOf('fenced')).toEqual({ a: { v: 3 }, b: { v: 1 } });
  expect(await version()).toBe(written);
});

it('commits nothing once its place has moved, even if it still has its session', async () => {
  const { write } = await open('moved');
  await db.sql("UPDATE tailrace_sinks SET next_offset = 9 WHERE table_name = 'moved'");
  await expect(write([0, 'a', { v: 1 }])).rejects.toThrow('Another writer');
  expect(await documentsOf('moved')).toEqual({});
});

it('keeps every digit, and takes any name, key and text as they are', async () => {
  await db.sql('CREATE SCHEMA "My ""Schema"""');
  const { write, rejected } = await open('My "Schema".a.b; DROP TABLE x');
  const key = `'"\\{,}$1 é😀`;
  await write([0, key, { n: 2n ** 70n + 1n, key }], [1, '', '{"n":\n0.12345678901234567890120}']);
  const table = '"My ""Schema"""."a.b; DROP TABLE x"';
  expect(
    await db.rows(`SELECT key, document ->> 'n' AS n, document -> 'key' AS text FROM ${table} ORDER BY 1`),
  ).toEqual([
    { key: '', n: '0.12345678901234567890120', text: null },
    { key, n: '1180591620717411303425', text: key },
  ]);
  expect(rejected).toEqual([]);
});

it('rejects what the table can never take, writes the rest, and rejects the same in a replay', async () => {
  await db.sql(`CREATE TABLE picky (key text PRIMARY KEY, document jsonb,
    total int GENERATED ALWAYS AS ((document ->> 'total')::int) STORED CHECK (total > 0))`);
  const records = [
    [0, 'a', { total: 1 }, 'more'],
    [1, 'a', { total: -1 }, 'more'],
    [2, 'zero', { text: 'a\0b' }, 'more'],
    [3, 'half', { text: '\ud83d' }, 'more'],
    [4, 'ze\0ro', {}, 'more'],
    [5, randomBytes(3000).toString('hex'), {}, 'more'],
    [6, 'b', { total: 2 }, 'more'],
    [7, 'spliced', '{}],["other",{}', 'more'],
    [8, 'word', { total: 'many' }],
  ];
  const first = await open('picky');
  await first.write(...records);
  expect(await documentsOf('picky')).toEqual({ a: { total: 1 }, b: { total: 2 } });
  const inOrder = first.rejected.toSorted(([a], [b]) => a - b);
  expect(inOrder).toEqual([
    [1, expect.stringContaining('check constraint')],
    [2, expect.stringContaining('\\u0000')],
    [3, expect.stringContaining('surrogate')],
    [4, expect.stringContaining('\\u0000')],
    [5, expect.stringContaining('index row size')],
    [7, expect.stringContaining('JSON')],
    [8, expect.stringContaining('many')],
  ]);
  const again = await open('picky');
  await again.write(...records);
  expect(again.rejected).toEqual(inOrder);
});

it('keeps only so many rejects of one transaction in memory, and gives them all after it', async () => {
  const batches = [range(0, 2000), range(2000, 4000)].map((offsets) => offsets.map((i) => [i, `${i}`, 'bad', 'more']));
  const first = await open('many');
  for (const batch of batches) await first.write(...batch);
  expect(first.rejected).toHaveLength(2000);
  await expect(first.write([4000, 'good', {}])).rejects.toThrow('read again');

  const again = await open('many');
  for (const batch of batches) expect(await again.write(...batch)).toBeUndefined();
  expect(again.rejected.map(([offset]) => offset)).toEqual(range(0, 4000));
  expect(await documentsOf('many')).toEqual({ good: {} });
});

it('does not compare the offsets of two topics', async () => {
  const first = await open('topics');
  await first.write([100, 'a', { v: 'first' }]);
  await expect(open('topics', { topicId: 'second' })).rejects.toMatchObject({
    code: 'TABLE_MISMATCH',
    message: expect.stringContaining('take-over'),
  });
  await first.write([101, 'b', { v: 'undisturbed' }], [102, 'a', { v: 'unfinished' }, 'more']);
  await (await open('topics', { topicId: 'second', takeOver: true })).write([0, 'a', { v: 'second' }]);
  await expect(first.write([103, 'a', { v: 'first again' }])).rejects.toThrow();
  await expect(open('topics')).rejects.toThrow('taken over');
  expect(await documentsOf('topics')).toEqual({ a: { v: 'second' }, b: { v: 'undisturbed' } });

  await db.sql('DROP TABLE topics');
  await expect(open('topics', { topicId: 'second' })).rejects.toThrow('is gone');
  await (await open('topics', { topicId: 'third' })).write([0, 'a', { v: 'third' }]);
  expect(await documentsOf('topics')).toEqual({ a: { v: 'third' } });
});

it('stops on what no retry can mend, and shows no password', async () => {
  await db.sql(`CREATE TABLE other (id int PRIMARY KEY); CREATE TABLE keyless (key text, document jsonb);
    CREATE ROLE guest LOGIN PASSWORD 'hunter2'; CREATE SCHEMA private`);
  const as = (login: string) => db.url.replace('postgres:postgres', login);
  for (const [table, connection, code] of [
    ['other', db.url, 'TABLE_MISMATCH'],
    ['keyless', db.url, 'TABLE_MISMATCH'],
    ['nowhere.documents', db.url, 'INVALID_SETTING'],
    ['private.documents', as('guest:hunter2'), 'ACCESS_DENIED'],
    ['documents', as('postgres:hunter2'), 'ACCESS_DENIED'],
    ['documents', 'postgres://guest:hunter2@127.0.0.1:port/db', 'INVALID_SETTING'],
  ]) {
    const error = await open(table, { connection }).catch((failure) => failure);
    expect([table, error.code, `${error.stack}${error.cause}`.includes('hunter2')]).toEqual([table, code, false]);
  }
  expect(() => tableNameOf('x'.repeat(64))).toThrow('63 bytes');
});
