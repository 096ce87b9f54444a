import { isUtf8 } from 'node:buffer';
import type { Codec } from './codec.ts';

/** A codec for a format that is UTF-8 text. */
export function textual<T>(format: (value: T) => string, parse: (text: string) => T): Codec<T> {
  return {
    encode: format,
    decodeText: parse,
    decode(bytes: Buffer): T {
      const decoded = bytes.toString();
      if (decoded.includes('\ufffd') && !isUtf8(bytes)) throw new Error('The bytes are not valid UTF-8.');
      return parse(decoded);
    },
  };
}

/**
 * UTF-8 text.
 *
 * @example
 * const lines = topic('lines', { value: text });
 */
export const text: Codec<string> = textual(
  (value) => {
    if (typeof value !== 'string') throw new TypeError(`Expected a string, but got ${typeof value}.`);
    return value;
  },
  (value) => value,
);

function checkedDigits(digits: string): string {
  const first = digits.startsWith('-') ? 1 : 0;
  let at = first;
  while (at < digits.length && digits.charCodeAt(at) >= 0x30 && digits.charCodeAt(at) <= 0x39) at++;
  if (at === first || at < digits.length) throw new Error(`${JSON.stringify(digits.slice(0, 40))} is not an integer.`);
  return digits;
}

function checkedSafe(value: number): number {
  if (!Number.isSafeInteger(value)) throw new RangeError(`${value} is not a safe integer. Use bigInteger or json.`);
  return value;
}

/**
 * A whole number within ±2^53, as decimal text.
 *
 * @example
 * const counts = topic('counts', { key: text, value: integer });
 */
export const integer: Codec<number> = textual(
  (value) => String(checkedSafe(value)),
  (digits) => checkedSafe(Number(checkedDigits(digits))),
);

/**
 * A whole number of any size, as decimal text.
 *
 * @example
 * const state = { balance: valueState(bigInteger) };
 */
export const bigInteger: Codec<bigint> = textual(
  (value) => (typeof value === 'bigint' ? value : BigInt(value)).toString(),
  // Through a number where that is exact, since parsing a bigint is a slow call into the runtime.
  (digits) => BigInt(checkedDigits(digits).length <= 9 ? Number(digits) : digits),
);

/**
 * The bytes as they are.
 *
 * @example
 * const images = topic('images', { value: bytes });
 */
export const bytes: Codec<Uint8Array> = { encode: (value) => value, decode: (value) => value };

/**
 * Lets null stand for a record without a value. A source skips such tombstones unless its codec is nullable.
 *
 * @example
 * const users = topic('users', { key: text, value: nullable(json<User>()) });
 */
export function nullable<T>(codec: Codec<T>): Codec<T | null> {
  const { decodeText, forTopic } = codec;
  return {
    acceptsNull: true,
    // Null never gets this far: `encodeValue` and state formats deal with it.
    encode: (value) => codec.encode(value as T),
    decode: (value) => codec.decode(value),
    decodeText: decodeText?.bind(codec),
    forTopic: forTopic && ((topic, part) => nullable(forTopic.call(codec, topic, part))),
  };
}

export function encodeValue<T>(codec: Codec<T>, value: T): Uint8Array | string | null {
  return value === null && codec.acceptsNull ? null : codec.encode(value);
}
