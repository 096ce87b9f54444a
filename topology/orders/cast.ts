import { type Transaction, transactionJson } from 'tailrace/cdc';
import { type Column, type Columns, column } from 'tailrace/delta';
import { microsText } from '../support/time.ts';

export type Id = number | bigint;
export type Image = Readonly<Record<string, unknown>>;
export type Fields = { orderId?: Id | null; lineItemId?: Id | null; [name: string]: unknown };

const DAY_MS = 86_400_000;
const FRAGILE_NUMBER = String.raw`(?<=:\s*)-?(?:(?=[\d.]{17})\d+\.\d+|[\d.]+(?=[eE]))(?:[eE][+-]?\d+)?`;
const STRING_OR_FRAGILE = new RegExp(String.raw`"(?:[^"\\]|\\.)*"|${FRAGILE_NUMBER}`, 'g');
const MAY_BE_FRAGILE = /"\s*:\s*-?(?:(?=[\d.]{17})\d+\.|[\d.]+[eE])/;

/** GoldenGate writes money as JSON numbers. Those with more digits than a double holds are read as text. */
export function withExactNumbers(transaction: Transaction): Transaction {
  const text = transaction.json.toString();
  if (!MAY_BE_FRAGILE.test(text)) return transaction;
  const quoted = text.replace(STRING_OR_FRAGILE, (token) => (token.startsWith('"') ? token : `"${token}"`));
  return transactionJson.decode(Buffer.from(quoted));
}

function timeText(value: unknown): unknown {
  // Oracle has nine decimals, and some GoldenGate releases put a colon before the hour.
  if (typeof value === 'string') return value.replace(/^(.{10}):/, '$1T').replace(/(\.\d{6})\d+/, '$1');
  if (typeof value !== 'number' && typeof value !== 'bigint') return value;
  // Without a schema, Debezium gives a bare count of ms, µs or ns. Its size tells which, for any time from 1980 on.
  const size = Math.abs(Number(value));
  return `${microsText(size < 3e14 ? BigInt(value) * 1000n : size < 3e17 ? value : BigInt(value) / 1000n)}Z`;
}

/** An Oracle DATE has a time of day as well. */
function dateText(value: unknown): unknown {
  const text = timeText(typeof value === 'number' && Math.abs(value) < 3e6 ? value * DAY_MS : value);
  return typeof text === 'string' ? text.replace(/[T ].*/, '') : text;
}

/** As in all of tailrace's JSON, an integer is a bigint only where a number cannot hold it. */
function toId(value: unknown): Id {
  if (Number.isSafeInteger(value)) return value as number;
  const id = column.long.parse(value) as bigint;
  return Number.isSafeInteger(Number(id)) ? Number(id) : id;
}

function castTo(type: Column): (value: unknown) => unknown {
  if (type === column.long) return toId;
  if (type === column.timestamp) return (value) => type.parse(timeText(value));
  if (type === column.date) return (value) => type.parse(dateText(value));
  return (value) => type.parse(type === column.string && typeof value !== 'object' ? String(value) : value);
}

/** One of a source table's columns. It remembers its last value, since an update repeats most of them. */
interface Field {
  readonly name: string;
  readonly cast: (value: unknown) => unknown;
  given?: unknown;
  result?: unknown;
}

const fold = (name: string): string => name.replaceAll('_', '').toLowerCase();

/**
 * Reads a source table's row images as the given columns, whatever their letter case. Only the columns that an image
 * has are in the result. One whose value does not fit is null, and reported.
 */
export function imageReader(
  columns: Columns,
): (image: Image | null, report: (name: string, error: unknown) => void) => Fields {
  const known = new Map<string, Field>(
    Object.entries(columns).map(([name, type]) => [fold(name), { name, cast: castTo(type) }]),
  );
  const bySpelling = new Map<string, Field | null>();
  return (image, report) => {
    const row: Fields = {};
    for (const spelling in image) {
      if (!bySpelling.has(spelling)) bySpelling.set(spelling, known.get(fold(spelling)) ?? null);
      const field = bySpelling.get(spelling);
      if (!field) continue;
      const given = image[spelling];
      try {
        if (given !== field.given) field.result = given === null ? null : field.cast(given);
        field.given = given;
        row[field.name] = field.result;
      } catch (error) {
        row[field.name] = null;
        report(spelling, error);
      }
    }
    return row;
  };
}
