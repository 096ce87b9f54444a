import { afterAll, beforeAll, expect, it } from 'vitest';
import { type Postgres, startPostgres } from '../../scripts/servers/postgres.ts';
import { readView } from '../../topology/documents/view-file.ts';
import { driveSource } from './postgres/support.ts';
import { execTailrace } from './support/tailrace.ts';

const SCHEMA = `
  CREATE TABLE staff (id int PRIMARY KEY, boss_id int, hired date, pay numeric(6, 2));
  CREATE TABLE notes (staff_id int);
  INSERT INTO staff VALUES (1, NULL, '2020-02-29', 99), (2, 1, NULL, 10), (3, 1, NULL, 9.5);
  INSERT INTO notes VALUES (2);`;

let postgres: Postgres;
let url: string;
beforeAll(async () => {
  postgres = await startPostgres();
  const db = await postgres.createDatabase('firm');
  await db.sql(SCHEMA);
  url = db.url;
});
afterAll(() => postgres.remove());

function viewWith(embed: object): string {
  const reports = { many: 'public.staff', on: { id: 'boss_id' }, columns: ['pay'], orderBy: ['pay'], embed };
  return JSON.stringify({ table: 'public.staff', columns: ['hired'], embed: { reports } });
}

const replay = (view: string, runtime?: 'node' | 'deno') =>
  execTailrace(['replay', 'documents', '--set', `view=${view}`, '--set', `url=${url}`], { runtime });

it.each(['node', 'deno'] as const)('a replay gives the documents of a Postgres as it is (%s)', async (runtime) => {
  const { code, stdout } = await replay(viewWith({}), runtime);
  const records = stdout.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));
  expect(records.filter(({ topic }) => topic === 'documents').map(({ key, payload }) => `${key} ${payload}`)).toEqual([
    '{"id":1} {"hired":"2020-02-29","reports":[{"pay":"9.50"},{"pay":"10.00"}]}',
    '{"id":2} {"hired":null,"reports":[]}',
    '{"id":3} {"hired":null,"reports":[]}',
  ]);
  expect(code).toBe(0);
});

it.each([
  [{ many: 'public.nope', on: { id: 'id' } }, "The database 'firm' has no table public.nope"],
  [{ many: 'public.notes', on: { id: 'staff_id' } }, 'the table public.notes has no key'],
])('a bad view ends it with a message that names the place (%#)', async (extra, words) => {
  const { code, stderr } = await replay(viewWith({ extra }));
  expect(stderr).toContain(`At reports.extra in the view: ${words}`);
  expect(code).toBe(2);
});

it.each([
  [{ id: 'staff_id' }, 'The table public.notes has no replica identity'],
  [{ id: 'staf_id' }, "The table public.notes has no column 'staf_id'"],
])('so does one that the catalog shows, before any row is read (%#)', async (on, words) => {
  const { tables, uses } = readView(viewWith({ extra: { many: 'public.notes', on } }));
  await expect(driveSource('firm', { connection: url, tables, uses }).streaming()).rejects.toThrow(
    `At reports.extra in the view: ${words}`,
  );
});
