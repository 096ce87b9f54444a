import { unquote } from '../../codecs/json-scan/scanner.ts';
import type { Codec } from '../../index.ts';

/** A row's values by slot, each as JSON in the source's own spelling. A slot is empty, or beyond the end, if the row lacked that column. */
export type Values = readonly string[];

/** Stands for a value that the source has never sent. */
export const UNKNOWN = '?';
/** No JSON text has this character. */
export const SEPARATOR = '\x1f';

/** For lists of JSON texts, which are never changed once they are stored. */
export const texts: Codec<Values> = {
  encode: (values) => values.join(SEPARATOR),
  decode: (bytes) => bytes.toString().split(SEPARATOR),
  decodeText: (text) => text.split(SEPARATOR),
};

const INTEGER = /^-?\d+$/;
const QUOTED_INTEGER = /^"(?:0|-?[1-9]\d*)"$/;
const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,3}))?$/;
const NUMBER = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d{1,3})?|-?Infinity|NaN)$/;
/** Where Postgres puts them, with all finite numbers at 0. */
const NOT_FINITE: Readonly<Record<string, number>> = { '-Infinity': -1, Infinity: 1, NaN: 2 };
const UTC_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** One spelling for values that are equal, such as 31, 31.0, 3.1E1 and "31". Undefined for null, which equals nothing. */
export function canonical(value: string | undefined): string | undefined {
  if (!value || value === 'null' || value === UNKNOWN) return undefined;
  if (INTEGER.test(value)) return value;
  if (value[0] !== '"') return plainDecimal(value) ?? value;
  const text = value.includes('\\') ? JSON.stringify(JSON.parse(value)) : value;
  return QUOTED_INTEGER.test(text) ? text.slice(1, -1) : text;
}

/** What a row has in some slots, as one text. Undefined if any of it is null. */
export function tupleOf(row: Values, slots: readonly number[]): string | undefined {
  let tuple = canonical(row[slots[0]]);
  for (let i = 1; i < slots.length && tuple !== undefined; i++) {
    const next = canonical(row[slots[i]]);
    tuple = next && `${tuple},${next}`;
  }
  return tuple;
}

/** Without an exponent or needless zeros. */
function plainDecimal(text: string): string | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const point = whole.length + Number(exponent);
  const digits = ('0'.repeat(Math.max(1 - point, 0)) + whole + fraction).padEnd(point, '0');
  const split = Math.max(point, 1);
  const plain = `${digits.slice(0, split)}.${digits.slice(split)}`.replace(/^0+(?=\d)/, '').replace(/\.?0*$/, '');
  return plain === '0' ? plain : sign + plain;
}

function compareDecimals(a: string, b: string): number {
  if (a in NOT_FINITE || b in NOT_FINITE) return (NOT_FINITE[a] ?? 0) - (NOT_FINITE[b] ?? 0);
  const difference = Number(a) - Number(b);
  if (difference || a === b) return difference || 0;
  const parts = [a, b].map((text) => (plainDecimal(text) as string).split('.'));
  const scale = Math.max(...parts.map(([, fraction = '']) => fraction.length));
  const [left, right] = parts.map(([whole, fraction = '']) => BigInt(whole + fraction.padEnd(scale, '0')));
  return Number(left - right);
}

/** By code point, which is not the order of UTF-16. */
function compareTexts(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/**
 * Compares one column's values by their indexes, with nulls last. Decimals and times come as strings, so a column's type
 * is told from all of its values together.
 */
export function orderOf(column: readonly (string | undefined)[]): (a: number, b: number) => number {
  let values = column.map((value) => (!value || value === 'null' ? null : value[0] === '"' ? unquote(value) : value));
  const allAre = (pattern: RegExp): boolean => values.every((value) => value === null || pattern.test(value));
  const compare = allAre(NUMBER) ? compareDecimals : compareTexts;
  // The Z would put a whole second after its fractions.
  if (allAre(UTC_TIME)) values = values.map((value) => value?.slice(0, -1) ?? null);
  return (a, b) => {
    const [left, right] = [values[a], values[b]];
    return left === null || right === null ? Number(left === null) - Number(right === null) : compare(left, right);
  };
}
