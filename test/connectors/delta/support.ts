import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { onTestFinished } from 'vitest';
import { column } from '../../../src/connectors/delta/columns/index.ts';
import { Snapshot } from '../../../src/connectors/delta/log/snapshot.ts';
import { localStorage } from '../../../src/connectors/delta/storage/local.ts';
import { readDataFiles, writeDataFiles } from '../../../src/connectors/delta/table/data-files.ts';
import { Merger } from '../../../src/connectors/delta/table/merge.ts';
import { Table } from '../../../src/connectors/delta/table/table.ts';
import { silentLogger } from '../../../src/logger.ts';

export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tailrace-delta-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const openTable = (folder, columns, use = 'append') =>
  Table.open(localStorage(folder), columns, use, silentLogger);

export const stored = (columns, rows) => rows.map(column.struct(columns).store);

export async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(...batch);
  return all;
}

const nextTxn = (table) => ({ appId: 'test', version: table.progressOf('test') + 1n });

export async function append(table, rows) {
  const add = await writeDataFiles(table.storage, table.columns, [stored(table.columns, rows)]);
  return table.commit({ add, remove: [] }, nextTxn(table));
}

/** Upserts by `id`; a row whose `text` is null deletes. Returns the edit. */
export async function upsert(table, rows, rowsPerFile = 10) {
  const apply = (_, change) => (change.text === null ? null : change);
  await table.refresh();
  const merger = new Merger(table, { key: 'id', changeColumns: table.columns, apply, rowsPerFile });
  const edit = await merger.edit([stored(table.columns, rows)]);
  if (!(await table.commit(edit, nextTxn(table)))) throw new Error('outdated');
  return edit;
}

export async function readTable(folder, columns, version = undefined) {
  const storage = localStorage(folder);
  const { files } = await Snapshot.load(storage, version);
  return (await collect(readDataFiles(storage, columns, files.values()))).map(column.struct(columns).load);
}

export const notes = { id: column.long, text: column.string };
export const notesFrom = (first, count, text = 'new') =>
  Array.from({ length: count }, (_, i) => ({ id: BigInt(first + i), text }));
export const byId = (rows) => rows.toSorted((a, b) => (a.id < b.id ? -1 : 1));

const scalars = {
  text: column.string,
  flag: column.boolean,
  count: column.integer,
  big: column.long,
  ratio: column.double,
  small: column.decimal(9, 2),
  medium: column.decimal(18, 8),
  money: column.decimal(20, 4),
  huge: column.decimal(38, 0),
  day: column.date,
  time: column.timestamp,
};

export const everyType = {
  id: column.long,
  ...scalars,
  items: column.array(
    column.struct({ ...scalars, before: column.struct({ money: scalars.money, text: scalars.text }) }),
  ),
  grid: column.array(column.array(column.integer)),
  labels: column.map(column.string),
};

function arbitraryOf(type) {
  const { shape } = type;
  const limit = 10n ** BigInt(shape.precision ?? 0) - 1n;
  const present = {
    string: () => fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('', '\uFEFFbom', '\uFFFD', '😀')),
    boolean: () => fc.boolean(),
    integer: () => fc.integer(),
    long: () => fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    double: () => fc.integer().map((n) => n / 8 + 0.0625),
    decimal: () => fc.bigInt(-limit, limit).map(type.load),
    date: () => fc.integer({ min: -719_162, max: 2_932_896 }).map(type.load),
    timestamp: () => fc.bigInt(-62_135_596_800_000_000n, 253_402_300_799_999_999n).map(type.load),
    array: () => fc.array(arbitraryOf(shape.element), { maxLength: 3 }),
    map: () => fc.dictionary(fc.constantFrom('a', 'b', '茶'), arbitraryOf(shape.value), { noNullPrototype: true }),
    struct: () => recordOf(shape.fields),
  };
  return fc.option(present[shape.kind](), { freq: 5 });
}

const recordOf = (columns) =>
  fc.record(Object.fromEntries(Object.entries(columns).map(([name, type]) => [name, arbitraryOf(type)])), {
    noNullPrototype: true,
  });

/** Rows of `everyType` with nulls at every depth and each type's extremes, numbered from 0. */
export const randomRows = (count) =>
  fc.sample(recordOf(everyType), { numRuns: count, seed: 8 }).map((row, i) => ({ ...row, id: BigInt(i) }));
