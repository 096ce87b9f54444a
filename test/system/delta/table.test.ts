import { beforeAll, expect, it } from 'vitest';
import { column } from '../../../src/connectors/delta/index.ts';
import { logPath } from '../../../src/connectors/delta/log/actions.ts';
import {
  append,
  byId,
  everyType,
  newFolder,
  notes,
  notesFrom,
  openTable,
  randomRows,
  readTable,
  upsert,
} from '../../connectors/delta/support.ts';
import { deltaRs, installDeltaRs } from './delta-rs.ts';

beforeAll(installDeltaRs);

it('delta-rs reads every type as it was written, and we read its compaction and checkpoint', async () => {
  const folder = newFolder();
  const table = await openTable(folder, everyType);
  const rows = randomRows(2600);
  await append(table, rows.slice(0, 2300));
  for (let i = 2300; i < rows.length; i += 100) await append(table, rows.slice(i, i + 100));
  expect(byId(await deltaRs('sql', folder))).toEqual(rows);
  expect(byId(await deltaRs('pyarrow', folder))).toEqual(rows);

  expect(await deltaRs('compact', folder)).toBe(4);
  expect(await deltaRs('vacuum', folder)).toBe(4);
  await deltaRs('checkpoint', folder);
  for (let version = 0; version <= 4; version++) await table.storage.remove(logPath(version));
  expect(byId(await readTable(folder, everyType))).toEqual(rows);
  expect((await openTable(folder, everyType)).progressOf('test')).toBe(3n);
});

it('statistics hide no row from a filtered read', async () => {
  const folder = newFolder();
  const columns = { ...everyType, inner: column.struct({ money: everyType.money }) };
  const table = await openTable(folder, columns);
  const rows = randomRows(12).map((row) => ({ ...row, id: 2n ** 53n + row.id, inner: { money: row.money } }));
  const odd = [
    { text: `${'a'.repeat(127)}😀😀`, ratio: Number.NaN, time: '9999-12-31T23:59:59.999999Z' },
    { text: '\uFFFD', ratio: -Infinity, money: '9999999999999999.9999', time: '1969-12-31T23:59:59.999999Z' },
    { text: '😀'.repeat(100), ratio: 1.5, money: '1234567890123456.7891' },
    { text: 'a'.repeat(300) },
  ];
  for (const file of [rows.slice(0, 6), rows.slice(6), odd.slice(0, 3), odd.slice(0, 1), odd.slice(3)]) {
    await append(table, file);
  }
  const { filters, hidden } = await deltaRs('search_for_each_value', folder);
  expect(filters).toBeGreaterThan(100);
  expect(hidden).toEqual([]);
});

it('delta-rs reads a merged table from our checkpoint alone, and its compaction is undone', async () => {
  const folder = newFolder();
  const table = await openTable(folder, notes, 'merge');
  await upsert(table, notesFrom(0, 50_000), 1000);
  await upsert(table, notesFrom(10, 5, 'changed'), 1000);
  await table.snapshot.checkpoint();
  for (const version of [0, 1]) await table.storage.remove(logPath(version));
  expect(await deltaRs('progress', folder, 'test')).toBe(1);
  expect(await deltaRs('vacuum', folder)).toBe(1);
  expect(await deltaRs('compact', folder)).toBe(50);

  expect((await upsert(table, notesFrom(30_000, 1, null), 1000)).add).toHaveLength(50);
  expect((await upsert(table, notesFrom(40_000, 1, 'changed'), 1000)).remove).toHaveLength(1);
  const counts = 'select text, count(*) as rows, count(distinct id) as ids from t group by text order by text';
  expect(await deltaRs('sql', folder, counts)).toEqual([
    { text: 'changed', rows: 6n, ids: 6n },
    { text: 'new', rows: 49_993n, ids: 49_993n },
  ]);
});

it('a table that delta-rs made is written to, or refused by the feature we lack', async () => {
  const [source, plain, changeFeed] = [newFolder(), newFolder(), newFolder()];
  await append(await openTable(source, notes), notesFrom(0, 3));
  await deltaRs('copy', source, plain, {});
  await upsert(await openTable(plain, notes, 'merge'), notesFrom(2, 2));
  expect(byId(await deltaRs('sql', plain))).toEqual(notesFrom(0, 4));

  await deltaRs('copy', source, changeFeed, { configuration: { 'delta.enableChangeDataFeed': 'true' } });
  await expect(openTable(changeFeed, notes)).rejects.toThrow('changeDataFeed');
});
