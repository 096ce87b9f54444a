import { type Column, defineColumn, refuse } from './column.ts';
import { array, map, struct } from './nested.ts';
import { decimal, double, integer, long } from './numbers.ts';
import { date, timestamp } from './times.ts';

const LONE_SURROGATE = /\p{Surrogate}/u;

const string: Column<string> = defineColumn(
  { kind: 'string' },
  (value) => (typeof value === 'string' && !LONE_SURROGATE.test(value) ? value : refuse(value, 'well-formed text')),
  (stored) => stored,
);

const boolean: Column<boolean> = defineColumn(
  { kind: 'boolean' },
  (value) => (typeof value === 'boolean' ? value : refuse(value, 'a boolean')),
  (stored) => stored,
);

/**
 * The column types of a Delta table. Nothing is ever rounded: a `long` is a bigint, a `decimal` is decimal text, and a
 * `date` or `timestamp` is ISO 8601 text, in UTC to the microsecond.
 *
 * @example
 * const payments = {
 *   id: column.long,
 *   paidAt: column.timestamp,
 *   parts: column.array(column.struct({ method: column.string, amount: column.decimal(20, 4) })),
 * };
 */
export const column = { string, boolean, integer, long, double, decimal, date, timestamp, struct, array, map } as const;
