import { text } from '../codecs/basic.ts';
import { type Binary, decodeBinary, toBinary } from '../codecs/binary.ts';

/**
 * A key of map state. Numbers and bigints sort by value, then strings by their UTF-8, then arrays item by item.
 *
 * @example
 * const seen = <Id extends MapKey>() => mapState<Id, number>(integer);
 */
export type MapKey = number | bigint | string | readonly MapKey[];

const END = '\x00';
const NUMBER = '\x01';
const STRING = '\x02';
const ARRAY = '\x03';
const ESCAPED_END = '\x00\xff';
// A bigint is its nearest double, one of these, and what the double missed.
const BIGINT_BELOW = '\x00';
const PLAIN_NUMBER = '\x01';
const BIGINT_FROM = '\x02';

export const NUMBER_BYTES = 8;
const scratch = new DataView(new ArrayBuffer(NUMBER_BYTES));

/** Eight bytes that sort as the numbers do: the sign bit is flipped, and for a negative number all bits are. */
export function encodeNumber(value: number): Binary {
  if (Number.isNaN(value)) throw new RangeError('NaN has no place in an order.');
  scratch.setFloat64(0, value === 0 ? 0 : value);
  const high = value < 0 ? ~scratch.getInt32(0) : scratch.getInt32(0) ^ 0x80000000;
  const low = value < 0 ? ~scratch.getInt32(4) : scratch.getInt32(4);
  // biome-ignore format: one row for each half
  return String.fromCharCode(
    high >>> 24, (high >>> 16) & 0xff, (high >>> 8) & 0xff, high & 0xff,
    low >>> 24, (low >>> 16) & 0xff, (low >>> 8) & 0xff, low & 0xff,
  );
}

export function decodeNumber(binary: Binary, at: number): number {
  const negative = binary.charCodeAt(at) < 0x80;
  for (let i = 0; i < NUMBER_BYTES; i++) scratch.setUint8(i, binary.charCodeAt(at + i) ^ (negative ? 0xff : 0));
  return negative ? scratch.getFloat64(0) : -scratch.getFloat64(0);
}

export function encodeMapKey(key: MapKey): Binary {
  if (typeof key === 'number') return NUMBER + encodeNumber(key) + PLAIN_NUMBER;
  if (typeof key === 'string') return STRING + toBinary(key).replaceAll(END, ESCAPED_END) + END;
  if (Array.isArray(key)) return ARRAY + key.map(encodeMapKey).join('') + END;
  if (typeof key !== 'bigint') throw new TypeError('A map key is a number, a bigint, a string or an array of those.');

  if (BigInt.asIntN(106, key) !== key) throw new RangeError('A bigint map key must lie within ±2^105. Use a string.');
  const nearest = Number(key);
  const missed = Number(key - BigInt(nearest));
  return NUMBER + encodeNumber(nearest) + (missed < 0 ? BIGINT_BELOW : BIGINT_FROM) + encodeNumber(missed);
}

export function decodeMapKey(binary: Binary): MapKey {
  let at = 0;
  const number = (): number => {
    at += NUMBER_BYTES;
    return decodeNumber(binary, at - NUMBER_BYTES);
  };
  const key = (): MapKey => {
    const tag = binary[at++];
    if (tag === NUMBER) {
      const nearest = number();
      return binary[at++] === PLAIN_NUMBER ? nearest : BigInt(nearest) + BigInt(number());
    }
    if (tag === STRING) {
      const start = at;
      at = binary.indexOf(END, at);
      while (binary.startsWith(ESCAPED_END, at)) at = binary.indexOf(END, at + ESCAPED_END.length);
      return decodeBinary(text, binary.slice(start, at++).replaceAll(ESCAPED_END, END));
    }
    const items: MapKey[] = [];
    while (at < binary.length && binary[at] !== END) items.push(key());
    at++;
    return items;
  };
  return key();
}
