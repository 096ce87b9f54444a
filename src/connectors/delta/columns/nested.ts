import { hasCode, TailraceError } from '../../../errors.ts';
import {
  type Column,
  type Columns,
  defineColumn,
  type Row,
  type RowInput,
  refuse,
  type Stored,
  type StoredRow,
} from './column.ts';

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !(Symbol.iterator in value) && !(value instanceof Date);
}

/** Stores one part of a nested value, so that an error tells the way to it. */
function storePart(name: string | number, type: Column, value: unknown): Stored {
  try {
    return type.store(value);
  } catch (error) {
    if (hasCode(error, 'INVALID_VALUE')) error.message = `${name}: ${error.message}`;
    throw error;
  }
}

function checkNames(names: readonly string[]): void {
  const distinct = new Set(names.map((name) => name.toLowerCase()));
  if (names.length > 0 && distinct.size === names.length && !names.some((name) => /^$|[\s,;{}()=]/.test(name))) return;
  throw new TailraceError(
    'INVALID_TOPOLOGY',
    `Delta cannot hold the columns [${names.join(', ')}]. It needs at least one, names that differ in more than ` +
      'letter case, and no spaces or ,;{}()= in them.',
  );
}

export function struct<C extends Columns>(fields: C): Column<Row<C>, RowInput<C>> {
  const names = Object.keys(fields);
  const types = Object.values(fields);
  checkNames(names);
  const blank = Object.fromEntries(names.map((name) => [name, null]));
  return defineColumn(
    { kind: 'struct', fields },
    (value): StoredRow => {
      if (!isRecord(value)) return refuse(value, 'an object');
      for (const name in value) if (!Object.hasOwn(fields, name)) refuse(name, `one of the fields ${names.join(', ')}`);
      const stored: Record<string, Stored> = { ...blank };
      for (let i = 0; i < names.length; i++) stored[names[i]] = storePart(names[i], types[i], value[names[i]]);
      return stored;
    },
    (stored) => {
      const row: Record<string, unknown> = { ...blank };
      for (let i = 0; i < names.length; i++) row[names[i]] = types[i].load(stored[names[i]]);
      return row as Row<C>;
    },
  );
}

export function array<T, In>(element: Column<T, In>): Column<(T | null)[], readonly (In | null)[]> {
  return defineColumn(
    { kind: 'array', element },
    (value) =>
      Array.isArray(value) ? [...value].map((item, i) => storePart(i, element, item)) : refuse(value, 'an array'),
    (stored) => stored.map(element.load),
  );
}

/** Keys are strings. A map is stored as Parquet holds it: as a list of `{ key, value }`. */
export function map<T, In>(type: Column<T, In>): Column<Record<string, T | null>, Readonly<Record<string, In | null>>> {
  return defineColumn(
    { kind: 'map', value: type },
    (value) =>
      isRecord(value)
        ? Object.entries(value).map(([key, item]) => ({ key, value: storePart(key, type, item) }))
        : refuse(value, 'an object'),
    (entries) => Object.fromEntries(entries.map(({ key, value }) => [key, type.load(value)])),
  );
}
