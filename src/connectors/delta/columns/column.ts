import { inspect } from 'node:util';
import { TailraceError } from '../../../errors.ts';

/** A value as Parquet holds it: a decimal is its unscaled bigint, a timestamp microseconds, a date days. */
export type Stored = null | boolean | number | bigint | string | readonly Stored[] | StoredRow;
export type StoredRow = { readonly [name: string]: Stored };

export type Shape =
  | { readonly kind: 'string' | 'long' | 'integer' | 'double' | 'boolean' | 'date' | 'timestamp' }
  | { readonly kind: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'struct'; readonly fields: Columns }
  | { readonly kind: 'array'; readonly element: Column }
  | { readonly kind: 'map'; readonly value: Column };

declare const takes: unique symbol;

/**
 * The type of a column or nested field, made by `column`. Any value may also be null.
 *
 * @example
 * const money: Column<string> = column.decimal(20, 4);
 * money.parse(42.5); // '42.5000'
 */
export interface Column<T = unknown, In = T> {
  /** The value as the table would give it back. Throws `INVALID_VALUE` if it does not fit without loss. */
  parse(value: unknown): T | null;
  /** Never set: it carries the type of what may be written. */
  readonly [takes]?: In;
  /** @internal */
  readonly shape: Shape;
  /** @internal */
  store(value: unknown): Stored;
  /** @internal */
  load(stored: Stored): T | null;
}

/**
 * The columns of a table, or the fields of a struct, by name.
 *
 * @example
 * const payments = { id: column.long, amount: column.decimal(20, 4) } satisfies Columns;
 */
export type Columns = { readonly [name: string]: Column };

/**
 * A row of a table with the given columns.
 *
 * @example
 * const payment: Row<typeof payments> = { id: 7n, amount: '42.5000' };
 */
export type Row<C extends Columns> = { -readonly [Name in keyof C]: ReturnType<C[Name]['parse']> };

/**
 * A row as it may be written: with columns left out, and with any form of a value that its column takes.
 *
 * @example
 * const payment: RowInput<typeof payments> = { id: 7, amount: 42.5 };
 */
export type RowInput<C extends Columns> = { readonly [Name in keyof C]?: C[Name][typeof takes] | null };

/** Adds the handling of null to a pair of conversions. */
export function defineColumn<T, S extends Stored, In = T>(
  shape: Shape,
  toStored: (value: unknown) => S,
  fromStored: (stored: S) => T,
): Column<T, In> {
  const store = (value: unknown): Stored => (value === null || value === undefined ? null : toStored(value));
  const load = (stored: Stored): T | null => (stored === null ? null : fromStored(stored as S));
  return { shape, store, load, parse: (value) => load(store(value)) };
}

export function refuse(value: unknown, expected: string): never {
  const shown = inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 3, breakLength: Infinity });
  throw new TailraceError('INVALID_VALUE', `${shown} is not ${expected}`);
}

/** Orders stored scalars of one type as Delta does: nulls first, and strings by their UTF-8 bytes. */
export function compareStored(a: Stored, b: Stored): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? -1 : 1;
  if (typeof a !== 'string' || typeof b !== 'string') return a < b ? -1 : 1;
  let i = 0;
  while (a.charCodeAt(i) === b.charCodeAt(i)) i++;
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
}
