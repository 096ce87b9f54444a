import { randomUUID } from 'node:crypto';
import type { BsonValues, MongoOptions } from 'tailrace/mongo';

type Id = ReturnType<MongoOptions<never>['id']>;

/** A name that cannot be stored gets one more underscore in front, and so do those that it could then collide with. */
const RESERVED = {
  top: /^_*(_id$|_tailrace$|_bsontype$|\$)/,
  id: /^_*(_bsontype$|\$)/,
  // The driver takes an object with this field for a value of its own.
  below: /^_+bsontype$/,
};

const MAY_ROUND = /[:,[]\s*-?[\d.]{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** Takes a number through JSON.parse as a string that no data can contain. */
const TAG = randomUUID();

/** The value of a key of one column, and any other key as a subdocument. */
export function mongoId(key: unknown): Id {
  const id = stored(key, RESERVED.id, RESERVED.id, String) as Record<string, Id>;
  const [only, ...others] = Object.values(id);
  return others.length === 0 && typeof only !== 'object' ? only : id;
}

/** Numbers keep every digit: as a Long, or else as a Decimal128, or else as text. */
export function mongoDocument(key: unknown, json: string, { decimal }: BsonValues): object {
  function wide(literal: string): unknown {
    try {
      return decimal(literal);
    } catch {
      return literal;
    }
  }
  const tagged = (token: string): string => (token.startsWith('"') || fitsDouble(token) ? token : `"${TAG}${token}"`);
  const document = JSON.parse(MAY_ROUND.test(json) ? json.replace(STRING_OR_NUMBER, tagged) : json);
  // A column _id that is the whole key is there already.
  if (String(Object.keys(key as object)) === '_id') delete document._id;
  return stored(document, RESERVED.top, RESERVED.below, wide) as object;
}

function fitsDouble(literal: string): boolean {
  if (/^-?\d+$/.test(literal)) return Number.isSafeInteger(Number(literal));
  const digits = (number: string): string => number.replace(/e.*|[-.]/gi, '').replace(/^0+|0+$/g, '');
  return digits(literal) === digits(String(Number(literal)));
}

function stored(value: unknown, reserved: RegExp, below: RegExp, wide: (literal: string) => unknown): unknown {
  // The driver would make a double of an integer beyond 32 bits.
  if (typeof value === 'number') return Number.isSafeInteger(value) && value !== (value | 0) ? BigInt(value) : value;
  if (typeof value === 'bigint') return exact(String(value), wide);
  if (typeof value === 'string') return value.startsWith(TAG) ? exact(value.slice(TAG.length), wide) : value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => stored(item, below, below, wide));
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [
      reserved.test(name) ? `_${name}` : name,
      stored(field, below, below, wide),
    ]),
  );
}

function exact(literal: string, wide: (literal: string) => unknown): unknown {
  const isLong = /^-?\d+$/.test(literal) && BigInt.asIntN(64, BigInt(literal)) === BigInt(literal);
  return isLong ? BigInt(literal) : wide(literal);
}
