import { type Transaction, transactionJson } from 'tailrace/cdc';
import { type Column, type Columns, column, type Row } from 'tailrace/delta';

export type Image = Readonly<Record<string, unknown>>;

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

/**
 * Without a schema, Debezium gives a time as a bare count whose unit depends on the column. Its size tells the unit,
 * for any time from 1980 on.
 */
function epochText(count: number | bigint): string {
  const size = Math.abs(Number(count));
  const micros = size < 3e14 ? BigInt(count) * 1000n : size < 3e17 ? BigInt(count) : BigInt(count) / 1000n;
  return microsText(micros);
}

export function microsText(micros: bigint): string {
  const rest = ((micros % 1000n) + 1000n) % 1000n;
  return `${new Date(Number((micros - rest) / 1000n)).toISOString().slice(0, -1)}${String(rest).padStart(3, '0')}Z`;
}

/** Oracle has nine decimals, and some GoldenGate releases put a colon before the hour. */
function timeText(value: unknown): unknown {
  if (typeof value === 'number' || typeof value === 'bigint') return epochText(value);
  return typeof value === 'string' ? value.replace(/^(.{10}):/, '$1T').replace(/(\.\d{6})\d+/, '$1') : value;
}

/** An Oracle DATE has a time of day as well. */
function dateText(value: unknown): unknown {
  const text = timeText(typeof value === 'number' && Math.abs(value) < 3e6 ? value * DAY_MS : value);
  return typeof text === 'string' ? text.replace(/[T ].*/, '') : text;
}

function cast(type: Column, value: unknown): unknown {
  if (type === column.timestamp) return type.parse(timeText(value));
  if (type === column.date) return type.parse(dateText(value));
  return type.parse(type === column.string && typeof value !== 'object' ? String(value) : value);
}

const fold = (name: string): string => name.replaceAll('_', '').toLowerCase();

/**
 * Reads a source table's row images as the given columns, whatever their letter case. Only the columns that an image
 * has are in the result. One whose value does not fit is null, and reported.
 */
export function imageReader<C extends Columns>(
  columns: C,
): (image: Image | null, report: (name: string, error: unknown) => void) => Partial<Row<C>> {
  const byFolded = new Map(Object.keys(columns).map((field) => [fold(field), field]));
  const fields = new Map<string, string | undefined>();
  return (image, report) => {
    const row: Record<string, unknown> = {};
    for (const name in image) {
      if (!fields.has(name)) fields.set(name, byFolded.get(fold(name)));
      const field = fields.get(name);
      if (field === undefined) continue;
      try {
        row[field] = image[name] === null ? null : cast(columns[field], image[name]);
      } catch (error) {
        row[field] = null;
        report(name, error);
      }
    }
    return row as Partial<Row<C>>;
  };
}
