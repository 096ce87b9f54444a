import { readFileSync, rmSync } from 'node:fs';
import { map } from 'rxjs';
import { expect, it } from 'vitest';
import { column, fromDelta, mergeIntoDelta, toDelta } from '../../../src/connectors/delta/index.ts';
import { defineTopology, json, source, to, topic } from '../../../src/index.ts';
import { replayLines, runEmbedded } from '../../support/embedded.ts';
import { append, everyType, newFolder, notes, notesFrom, openTable, randomRows, readTable } from './support.ts';

const input = () => source(topic('in', { value: json() }));
const topology = (build, options = {}) => defineTopology({ name: 'app', ...options }, () => [build()]);
const counts = { id: column.long, count: column.integer };
const counting = (path, merge = (current, { id }) => ({ id, count: (current?.count ?? 0) + 1 })) =>
  mergeIntoDelta({ name: 'counts', path, columns: counts, changes: notes, key: 'id', merge });

it('copies every type from one table to another', async () => {
  const [from, path] = [newFolder(), newFolder()];
  const rows = [...randomRows(40), { ...randomRows(1)[0], ratio: Number.NaN }];
  await append(await openTable(from, everyType), rows);
  const copy = () =>
    fromDelta({ name: 'from', path: from, columns: everyType }).pipe(toDelta({ name: 'to', path, columns: everyType }));
  await replayLines(topology(copy), {}, []);
  expect(await readTable(path, everyType)).toEqual(rows);
});

it('holds back an unfinished transaction, and loses and repeats nothing over a restart', async () => {
  const path = newFolder();
  const app = runEmbedded(
    topology(() => input().pipe(counting(path))),
    { in: 1 },
  );
  await app.send('in', [{ row: { id: 1 } }, { row: { id: 1 }, more: true }, { row: { id: 2 }, more: true }]);
  expect(await readTable(path, counts)).toEqual([{ id: 1n, count: 1 }]);
  await app.stop({ keepDisk: false });
  await app.send('in', [{ row: { id: 1 } }]);
  expect(await readTable(path, counts)).toEqual([
    { id: 1n, count: 3 },
    { id: 2n, count: 1 },
  ]);
});

it('dead-letters a row that does not fit, before it can block the sink', async () => {
  const path = newFolder();
  const write = () =>
    input().pipe(
      map((row) => ({ row })),
      toDelta({ name: 'notes', path, columns: notes }),
    );
  const app = runEmbedded(topology(write, { deadLetters: () => 'dead' }), { in: 1 });
  await app.send('in', [{ id: 'one' }, { id: 2, text: 'new' }]);
  expect(await readTable(path, notes)).toEqual(notesFrom(2, 1));
  expect(app.values('dead')).toEqual([expect.stringContaining("id: 'one' is not a 64-bit integer")]);
});

it('stops at a merge that changes the key, and says which', async () => {
  const path = newFolder();
  const app = runEmbedded(
    topology(() => input().pipe(counting(path, () => ({ id: 9n })))),
    { in: 1 },
  );
  await expect(app.send('in', [{ row: { id: 1 } }])).rejects.toThrow(/merge of id 1 .* whose id is 9/);
});

it('follows a table from where it stopped', async () => {
  const path = newFolder();
  const table = await openTable(path, notes);
  const follow = () =>
    fromDelta({ name: 'notes', path, columns: { id: column.long } }).pipe(
      map(({ row }) => row.id),
      to(topic('ids', { value: json() })),
    );
  const app = runEmbedded(topology(follow), {});
  for (const first of [0, 2]) {
    await append(table, notesFrom(first, 2));
    await app.settle();
    await app.stop();
  }
  expect(app.values('ids')).toEqual(['0', '1', '2', '3']);
});

it('stops rather than fill a replaced target with only the newer rows', async () => {
  const [from, path] = [newFolder(), newFolder()];
  await append(await openTable(from, notes), notesFrom(0, 1));
  await openTable(path, counts);
  const merge = () =>
    fromDelta({ name: 'notes', path: from, columns: notes, target: { name: 'counts', path } }).pipe(counting(path));
  const app = runEmbedded(topology(merge), {});
  await app.settle();
  await app.stop();
  rmSync(path, { recursive: true });
  await expect(app.settle()).rejects.toThrow('would lack all earlier rows');
});

it('stops rather than drop rows whose commit was ended twice', async () => {
  const [from, path] = [newFolder(), newFolder()];
  await append(await openTable(from, notes), notesFrom(0, 2));
  const merge = () =>
    fromDelta({ name: 'notes', path: from, columns: notes }).pipe(
      map(({ row, origin }) => ({ row, origin })),
      counting(path),
    );
  await expect(replayLines(topology(merge), {}, [])).rejects.toThrow('all but the last need `more`');
});

it('loads no Parquet library until a table is opened', () => {
  const loaded = new Set();
  function load(url) {
    if (loaded.has(url.href)) return;
    loaded.add(url.href);
    const imports = readFileSync(url, 'utf8').matchAll(/^(?:import|export) (?!type )[^;']*?from '(.+)';/gm);
    for (const [, name] of imports) name.startsWith('.') ? load(new URL(name, url)) : loaded.add(name);
  }
  const hasParquet = () => [...loaded].some((name) => name.startsWith('hyparquet'));
  load(new URL('../../../src/connectors/delta/index.ts', import.meta.url));
  expect(hasParquet()).toBe(false);
  load(new URL('../../../src/connectors/delta/writer.ts', import.meta.url));
  expect(hasParquet()).toBe(true);
});
