import type { Codec } from './codec.ts';

/**
 * Bytes held in a string, one to a character. Unlike a Buffer it is a Map key, compares in byte order, costs a few
 * words of heap, and pins no larger allocation.
 */
export type Binary = string;

const BEYOND_ASCII = /[\u0080-\uffff]/;
/** Up to this length, a loop is faster than a regular expression or a call into the runtime. */
export const SHORT_TEXT = 24;

export function isAscii(text: string): boolean {
  if (text.length > SHORT_TEXT) return !BEYOND_ASCII.test(text);
  let bits = 0;
  for (let i = 0; i < text.length; i++) bits |= text.charCodeAt(i);
  return bits < 0x80;
}

/** Sorts after every Binary that starts with `prefix`. */
export function endOfPrefix(prefix: Binary): string {
  return `${prefix}\u0100`;
}

export function toBinary(payload: Uint8Array | string): Binary {
  if (typeof payload === 'string') return isAscii(payload) ? payload : Buffer.from(payload).toString('latin1');
  const bytes = Buffer.isBuffer(payload) ? payload : Buffer.from(payload.buffer, payload.byteOffset, payload.length);
  return bytes.toString('latin1');
}

/** An array of each short length. */
const CODES = Array.from({ length: 17 }, (_, length) => Array.from({ length }, () => 0));

export function readBinary(bytes: Buffer, start: number, end: number): Binary {
  if (end - start >= CODES.length) return bytes.toString('latin1', start, end);
  const codes = CODES[end - start];
  for (let i = 0; i < codes.length; i++) codes[i] = bytes[start + i];
  return String.fromCharCode(...codes);
}

export function writeBinary(binary: Binary, bytes: Buffer, at: number): void {
  if (binary.length > SHORT_TEXT) bytes.write(binary, at, 'latin1');
  else for (let i = 0; i < binary.length; i++) bytes[at + i] = binary.charCodeAt(i);
}

/** ASCII is its own UTF-8, so it needs no copy. */
export function toPayload(binary: Binary): Buffer | string {
  return isAscii(binary) ? binary : Buffer.from(binary, 'latin1');
}

export function decodeBinary<T>(codec: Codec<T>, binary: Binary): T {
  if (codec.decodeText && isAscii(binary)) return codec.decodeText(binary);
  return codec.decode(Buffer.from(binary, 'latin1'));
}

/** Prefixes the length, so that more can follow. */
export function delimit(binary: Binary): Binary {
  let prefix = '';
  let rest = binary.length;
  for (; rest >= 128; rest >>>= 7) prefix += String.fromCharCode((rest & 0x7f) | 0x80);
  return prefix + String.fromCharCode(rest) + binary;
}

/** Reads what `delimit` wrote at `at`, and tells where it ends. */
export function undelimit(joined: Binary, at: number): [binary: Binary, end: number] {
  let length = 0;
  let start = at;
  for (let shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
    byte = joined.charCodeAt(start++);
    length |= (byte & 0x7f) << shift;
  }
  return [joined.slice(start, start + length), start + length];
}
