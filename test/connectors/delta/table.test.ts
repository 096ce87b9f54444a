import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compareStored } from '../../../src/connectors/delta/columns/column.ts';
import { column } from '../../../src/connectors/delta/index.ts';
import { logPath, readCommit, writeCommit } from '../../../src/connectors/delta/log/actions.ts';
import { readCheckpoint } from '../../../src/connectors/delta/log/checkpoint.ts';
import { localStorage } from '../../../src/connectors/delta/storage/local.ts';
import { Committer } from '../../../src/connectors/delta/table/committer.ts';
import { writeDataFiles } from '../../../src/connectors/delta/table/data-files.ts';
import { sortRows } from '../../../src/connectors/delta/table/sort.ts';
import { Tail } from '../../../src/connectors/delta/table/tail.ts';
import {
  append,
  byId,
  collect,
  everyType,
  newFolder,
  notes,
  notesFrom,
  openTable,
  randomRows,
  readTable,
  stored,
  upsert,
} from './support.ts';

const failure = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });
const filesIn = (folder) => readdirSync(folder).filter((name) => name !== '_delta_log');

/** Commits as another writer would. */
async function commitRaw(table, ...actions) {
  await table.refresh();
  await writeCommit(table.storage, table.snapshot.version + 1, actions);
}
const configure = (table, configuration) =>
  commitRaw(table, { metaData: { ...table.snapshot.metadata, configuration } });

async function compact(table, arrange = (rows) => rows, change = (file) => file) {
  const rows = arrange(await readTable(table.storage.location, table.columns));
  const [file] = await writeDataFiles(table.storage, table.columns, [stored(table.columns, rows)]);
  const old = [...table.snapshot.files.keys()];
  await commitRaw(
    table,
    { add: change({ ...file, dataChange: false }) },
    ...old.map((path) => ({ remove: { path, dataChange: false } })),
  );
  return () => Promise.all(old.map(table.storage.remove));
}

describe('columns', () => {
  it.each([
    [column.long, '9007199254740993.0', 9007199254740993n],
    [column.long, '3.1E1', 31n],
    [column.decimal(20, 4), 5n, '5.0000'],
    [column.decimal(20, 4), -0.05, '-0.0500'],
    [column.decimal(20, 4), '9999999999999999.999900', '9999999999999999.9999'],
    [column.decimal(18, 8), 1e-8, '0.00000001'],
    [column.date, '0001-01-01', '0001-01-01'],
    [column.timestamp, '2026-03-04 09:12:45.1234560', '2026-03-04T09:12:45.123456Z'],
    [column.timestamp, '1970-01-01T01:29:59.999999+01:30', '1969-12-31T23:59:59.999999Z'],
    [column.timestamp, new Date('9999-12-31T23:59:59.999Z'), '9999-12-31T23:59:59.999000Z'],
  ])('keep a value exact (%#)', (type, given, kept) => {
    expect(type.parse(given)).toBe(kept);
  });

  it.each([
    [column.long, 2 ** 53],
    [column.long, 2n ** 63n],
    [column.long, 1.5],
    [column.long, ''],
    [column.integer, 2 ** 31],
    [column.decimal(20, 4), '10000000000000000'],
    [column.decimal(20, 4), '0.00001'],
    [column.decimal(20, 4), '1e-30'],
    [column.decimal(20, 4), Number.NaN],
    [column.date, '2026-02-30'],
    [column.timestamp, 1_772_615_565_900],
    [column.timestamp, '2026-03-04T09:12:45.1234567'],
    [column.timestamp, new Date(Number.NaN)],
    [column.string, 5],
    [column.string, '\ud800'],
    [column.struct(notes), { id: 1, txet: 'typo' }],
    [column.struct(notes), new Map()],
  ])('refuse what they would have to change (%#)', (type, given) => {
    expect(() => type.parse(given)).toThrow(failure('INVALID_VALUE', ' is not '));
  });

  it('name the way to a bad value', () => {
    expect(() => column.struct(everyType).parse({ items: [{}, { before: { money: 'ten' } }] })).toThrow(
      "items: 1: before: money: 'ten' is not a decimal(20,4)",
    );
  });

  it('order strings by their UTF-8 bytes', () => {
    const text = fc.string({ unit: fc.constantFrom('a', '\uFFFD', '😀', '😁'), maxLength: 3 });
    const agrees = (a, b) => Math.sign(compareStored(a, b)) === Buffer.compare(Buffer.from(a), Buffer.from(b));
    fc.assert(fc.property(text, text, agrees), { seed: 1, numRuns: 500 });
  });
});

describe('a table', () => {
  it('gives back every type, at every depth', async () => {
    const folder = newFolder();
    const rows = randomRows(80);
    await append(await openTable(folder, everyType), rows);
    expect(await readTable(folder, everyType)).toEqual(rows);
  });

  it('has exact bounds, with times rounded outward', async () => {
    const table = await openTable(newFolder(), everyType);
    await append(table, [
      { id: 2n ** 63n - 1n, text: '😀', money: '1.5', time: '2026-03-04T09:12:45.123456Z' },
      { id: 1n, text: '\uFFFD' },
    ]);
    expect([...table.snapshot.files.values()][0].stats).toContain(
      '{"numRecords":2,"minValues":{"id":1,"text":"\uFFFD","money":1.5000,"time":"2026-03-04T09:12:45.123Z"},' +
        '"maxValues":{"id":9223372036854775807,"text":"😀","money":1.5000,"time":"2026-03-04T09:12:45.124Z"}',
    );
  });

  it('keeps progress and tombstones in checkpoints, and a stale writer finds its way past a clean-up', async () => {
    const folder = newFolder();
    const stale = await openTable(folder, notes);
    const table = await openTable(folder, notes, 'merge');
    await configure(table, { 'delta.checkpointInterval': '3' });
    await commitRaw(table, { txn: { appId: 'other', version: 2n ** 62n + 1n, extra: true } });
    for (let i = 0; i < 4; i++) await upsert(table, notesFrom(i, 1));
    for (let version = 0; version < 6; version++) rmSync(join(folder, logPath(version)));

    const add = await writeDataFiles(stale.storage, notes, [notesFrom(9, 1)]);
    expect(await stale.commit({ add, remove: [] }, { appId: 'stale', version: 0 })).toBe(true);
    expect([stale.snapshot.version, stale.progressOf('test'), stale.progressOf('other')]).toEqual([
      7,
      3n,
      2n ** 62n + 1n,
    ]);
    expect(byId(await readTable(folder, notes)).map(({ id }) => id)).toEqual([0n, 1n, 2n, 3n, 9n]);
    const actions = await collect(readCheckpoint(table.storage, logPath(6, 'checkpoint.parquet')));
    expect(actions.filter(({ remove }) => remove)).toHaveLength(3);
  });

  it.each([
    [
      'deletionVectors',
      () => ({ protocol: { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: ['deletionVectors'] } }),
    ],
    ['changeDataFeed', () => ({ protocol: { minReaderVersion: 1, minWriterVersion: 4 } })],
    ['writer version 8', () => ({ protocol: { minReaderVersion: 1, minWriterVersion: 8 } })],
    ['partitioning (by text)', (old) => ({ metaData: { ...old, partitionColumns: ['text'] } })],
    ['delta.appendOnly', (old) => ({ metaData: { ...old, configuration: { 'delta.appendOnly': 'true' } } })],
    ['NOT NULL (on id)', (old) => ({ metaData: { ...old, schemaString: old.schemaString.replace('true', 'false') } })],
    [
      'delta.invariants (on id)',
      (old) => ({ metaData: { ...old, schemaString: old.schemaString.replace('{}', '{"delta.invariants":"x"}') } }),
    ],
  ])('refuses %s by name, even when it comes later', async (name, actionOf) => {
    const table = await openTable(newFolder(), notes, 'merge');
    await commitRaw(table, actionOf(table.snapshot.metadata));
    await expect(append(table, notesFrom(0, 1))).rejects.toEqual(failure('UNSUPPORTED_FORMAT', name));
  });

  it('says how the declared columns differ', async () => {
    const folder = newFolder();
    await openTable(folder, notes);
    await expect(openTable(folder, { id: column.string, more: column.date }, 'merge')).rejects.toEqual(
      failure('TABLE_MISMATCH', 'id is long, not string; it lacks more; it also has text'),
    );
  });

  it('names a damaged file, and refuses a URL', async () => {
    const folder = newFolder();
    await append(await openTable(folder, notes), notesFrom(0, 1));
    writeFileSync(join(folder, filesIn(folder)[0]), 'not parquet at all');
    await expect(readTable(folder, notes)).rejects.toEqual(failure('UNREADABLE', filesIn(folder)[0]));
    expect(() => localStorage('s3://bucket/table')).toThrow(failure('INVALID_SETTING', 's3 URL'));
  });
});

describe('committing', () => {
  async function committer(folder, maxRows) {
    const table = await openTable(folder, notes);
    const edit = async (rows) => ({ add: await writeDataFiles(table.storage, notes, rows), remove: [] });
    return new Committer(table, { columns: notes, maxRows, edit });
  }

  it('applies each transaction once when rivals race with different batches', async () => {
    const folder = newFolder();
    await Promise.all(
      [2, 3, 5].map(async (maxRows) => {
        const writer = await committer(folder, maxRows);
        for (const row of notesFrom(0, 30)) {
          writer.add(row);
          writer.end({ appId: 'shared', version: row.id });
          if (writer.isFull) await writer.commit();
        }
      }),
    );
    expect(byId(await readTable(folder, notes))).toEqual(notesFrom(0, 30));
    expect(filesIn(folder)).toHaveLength((await openTable(folder, notes)).snapshot.files.size);
  });

  it('keeps a transaction out of the table until it ends, on disk if it is large', async () => {
    const folder = newFolder();
    const writer = await committer(folder, 4);
    for (const row of notesFrom(0, 11)) {
      writer.add(row);
      if (row.id === 1n) writer.end({ appId: 'app', version: 1 });
      if (writer.isFull) await writer.commit();
    }
    await writer.commit();
    expect(await readTable(folder, notes)).toEqual(notesFrom(0, 2));
    expect(filesIn(folder).filter((name) => name.startsWith('spill-'))).toHaveLength(2);

    writer.end({ appId: 'app', version: 10 });
    await writer.commit();
    expect(await readTable(folder, notes)).toEqual(notesFrom(0, 11));
    expect(filesIn(folder)).toHaveLength(2);
  });
});

describe('merging', () => {
  const sizes = (table) => [...table.snapshot.files.values()].map((file) => JSON.parse(file.stats).numRecords);

  it('agrees with a Map, through any compactions', async () => {
    const change = fc.record(
      { id: fc.bigInt(-20n, 20n), text: fc.option(fc.string(), { freq: 3 }) },
      { noNullPrototype: true },
    );
    const steps = fc.array(fc.tuple(fc.array(change, { maxLength: 25 }), fc.nat(4)), { minLength: 4, maxLength: 6 });
    const agrees = async (batches) => {
      const folder = newFolder();
      const table = await openTable(folder, notes, 'merge');
      const model = new Map();
      for (const [changes, dice] of batches) {
        await upsert(table, changes, 4);
        for (const row of changes) row.text === null ? model.delete(row.id) : model.set(row.id, row);
        expect(byId(await readTable(folder, notes))).toEqual(byId([...model.values()]));
        if (dice < 2 && model.size > 0)
          await compact(
            table,
            (rows) => rows.reverse(),
            (file) => (dice ? file : { ...file, stats: null }),
          );
      }
    };
    await fc.assert(fc.asyncProperty(steps, agrees), { seed: 3, numRuns: 6 });
  });

  it('rewrites only the files that hold changed keys, also after a compaction has undone the layout', async () => {
    const table = await openTable(newFolder(), notes, 'merge');
    const change = [...notesFrom(5, 1, 'changed'), ...notesFrom(71, 2, 'changed')];
    await upsert(table, notesFrom(0, 100));
    expect((await upsert(table, change)).remove).toHaveLength(2);

    await compact(table, (rows) => rows.reverse());
    await upsert(table, change);
    expect(sizes(table)).toEqual(Array(10).fill(10));
    expect((await upsert(table, change)).remove).toHaveLength(2);
  });

  it.each([1, -1])('piles up no tiny files as keys come one by one (step %i)', async (step) => {
    const table = await openTable(newFolder(), notes, 'merge');
    for (let i = 0; i < 12; i++) await upsert(table, notesFrom(i * step, 1), 4);
    expect(sizes(table)).toEqual([4, 4, 4]);
  });

  it('gives up an edit that a compaction has outdated', async () => {
    const folder = newFolder();
    const table = await openTable(folder, notes, 'merge');
    await upsert(table, notesFrom(0, 3));
    const edit = {
      remove: [...table.snapshot.files.values()],
      add: await writeDataFiles(table.storage, notes, [notesFrom(0, 3, 'x')]),
    };
    await compact(await openTable(folder, notes));
    expect(await table.commit(edit, { appId: 'test', version: 1 })).toBe(false);
    expect(await readTable(folder, notes)).toEqual(notesFrom(0, 3));
  });

  it('sorts stably through several passes on disk, and tidies up', async () => {
    const folder = newFolder();
    const rows = notesFrom(0, 70).map(({ id }) => ({ id: (id * 37n) % 11n, text: String(id) }));
    const sorted = await collect(
      sortRows([rows], { columns: notes, by: 'id', scratch: localStorage(folder), runRows: 2 }),
    );
    expect(sorted).toEqual(rows.toSorted((a, b) => Number(a.id - b.id)));
    expect(filesIn(folder)).toEqual([]);
  });
});

describe('tailing', () => {
  async function tail(table, position = undefined, options = {}) {
    const reader = await Tail.open(table.storage, { columns: notes, ...options });
    const batches = [];
    for await (const batch of reader.read(position ?? (await reader.beginning()))) batches.push(batch);
    return { batches, rows: batches.flatMap(({ rows }) => rows), position: batches.at(-1)?.next };
  }

  it('skips compaction, and resumes inside a commit', async () => {
    const table = await openTable(newFolder(), notes);
    await append(table, notesFrom(0, 1000));
    await compact(table);
    await append(table, notesFrom(1000, 5));
    const { batches, rows } = await tail(table);
    expect(rows).toEqual(notesFrom(0, 1005));
    const filled = batches.filter(({ rows }) => rows.length > 0);
    expect(filled.map(({ next }) => [next.version, next.rows])).toEqual([
      [1, 500],
      [2, 0],
      [4, 0],
    ]);
    expect((await tail(table, filled[0].next)).rows).toEqual(notesFrom(500, 505));
  });

  it('says when a vacuum has overtaken it, while a new reader gets the whole table in order', async () => {
    const table = await openTable(newFolder(), notes);
    await append(table, notesFrom(0, 3));
    const { position } = await tail(table);
    await append(table, notesFrom(3, 3));
    const vacuum = await compact(table, (rows) => rows.reverse());
    await vacuum();
    await expect(tail(table, position)).rejects.toEqual(failure('INPUT_LOST', 'overtaken this reader at version 2'));
    const sort = { by: 'id', scratch: localStorage(newFolder()) };
    expect((await tail(table, undefined, { sort })).rows).toEqual(notesFrom(0, 6));
  });

  it('says when a log clean-up has overtaken it', async () => {
    const table = await openTable(newFolder(), notes);
    await append(table, notesFrom(0, 1));
    const { position } = await tail(table);
    for (const id of [1, 2]) await append(table, notesFrom(id, 1));
    await table.snapshot.checkpoint();
    for (const version of [0, 1, 2]) await table.storage.remove(logPath(version));
    await expect(tail(table, position)).rejects.toEqual(failure('INPUT_LOST', 'lost commit 2'));
  });

  it('stops at a commit that changes rows, unless told to skip it, and at another table', async () => {
    const table = await openTable(newFolder(), notes, 'merge');
    await upsert(table, notesFrom(0, 1));
    const { position } = await tail(table);
    await upsert(table, notesFrom(0, 1, 'changed'));
    expect((await readCommit(table.storage, 2)).some(({ remove }) => remove)).toBe(true);
    await expect(tail(table, position)).rejects.toEqual(failure('UNSUPPORTED_FORMAT', 'updates or deletes rows'));
    expect((await tail(table, position, { skipChanges: true })).rows).toEqual([]);
    await expect(tail(await openTable(newFolder(), notes), position)).rejects.toEqual(
      failure('TABLE_MISMATCH', 'no longer'),
    );
  });
});
