import { TailraceError } from '../../errors.ts';

// Each `endOf` function checks one token or value that starts at `at`, and reads nothing at or past `limit`. It returns
// the offset after it, or `~offset` of the first byte that is wrong. Strings and digits are read four bytes at a time.

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const BACKSLASH = 0x5c;
export const OPEN_OBJECT = 0x7b;
/** In ASCII, a closing bracket or brace comes two after its opening one. */
export const TO_CLOSING = 2;
export const NULL_WORD = wordOf('null');

const SPACE = 0x20;
const MINUS = 0x2d;
const TRUE_WORD = wordOf('true');
const FALSE_WORD = wordOf('fals');
const HIGH_BITS = 0x80808080 | 0;

/** Four ASCII characters as `getInt32(at, true)` reads them. */
export function wordOf(text: string): number {
  return Buffer.from(text).readInt32LE();
}

/** -1 at the limit. */
export function byteAt(view: DataView, at: number, limit: number): number {
  return at < limit ? view.getUint8(at) : -1;
}

export function endOfSpace(view: DataView, at: number, limit: number): number {
  for (; at < limit; at++) {
    const byte = view.getUint8(at);
    if (byte > SPACE || (byte !== SPACE && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) break;
  }
  return at;
}

/** `levels` is how many objects and arrays may still open. */
export function endOfValue(view: DataView, at: number, limit: number, levels: number): number {
  const first = byteAt(view, at, limit);
  if (first === QUOTE) return endOfString(view, at, limit);
  if (first < COLON) return endOfNumber(view, at, limit);
  if (first === OPEN_OBJECT || first === OPEN_ARRAY) return endOfContainer(view, at, limit, levels);
  const word = at + 4 <= limit ? view.getInt32(at, true) : 0;
  if (word === NULL_WORD || word === TRUE_WORD) return at + 4;
  return word === FALSE_WORD && byteAt(view, at + 4, limit) === 0x65 ? at + 5 : ~at;
}

function endOfContainer(view: DataView, at: number, limit: number, levels: number): number {
  if (levels === 0) throw tooDeep();
  const open = view.getUint8(at);
  at = endOfSpace(view, at + 1, limit);
  if (byteAt(view, at, limit) === open + TO_CLOSING) return at + 1;
  for (;;) {
    if (open === OPEN_OBJECT) {
      at = byteAt(view, at, limit) === QUOTE ? endOfString(view, at, limit) : ~at;
      if (at < 0) return at;
      at = endOfSpace(view, at, limit);
      if (byteAt(view, at, limit) !== COLON) return ~at;
      at = endOfSpace(view, at + 1, limit);
    }
    at = endOfValue(view, at, limit, levels - 1);
    if (at < 0) return at;
    at = endOfSpace(view, at, limit);
    const next = byteAt(view, at, limit);
    if (next !== COMMA) return next === open + TO_CLOSING ? at + 1 : ~at;
    at = endOfSpace(view, at + 1, limit);
  }
}

function endOfString(view: DataView, at: number, limit: number): number {
  for (at++; at >= 0; ) {
    for (; at + 4 <= limit; at += 4) {
      // The first byte whose high bit gets set is a quote, a backslash, a control character or not ASCII.
      const word = view.getInt32(at, true);
      const quotes = ((word ^ 0x22222222) - 0x01010101) | 0;
      const backslashes = ((word ^ 0x5c5c5c5c) - 0x01010101) | 0;
      const flags = (quotes | backslashes | (word - 0x20202020) | word) & HIGH_BITS;
      if (flags !== 0) {
        at += firstFlagged(flags);
        break;
      }
    }
    const byte = byteAt(view, at, limit);
    if (byte === QUOTE) return at + 1;
    if (byte === BACKSLASH) at = endOfEscape(view, at, limit);
    else if (byte >= 0x80) at = endOfMultibyte(view, at, limit);
    else at = byte < SPACE ? ~at : at + 1;
  }
  return at;
}

const SHORT_ESCAPES = [...Buffer.from('"\\/bfnrt')];

function endOfEscape(view: DataView, at: number, limit: number): number {
  const kind = byteAt(view, at + 1, limit);
  if (kind !== 0x75) return kind === QUOTE || SHORT_ESCAPES.includes(kind) ? at + 2 : ~(at + 1);
  for (let digit = at + 2; digit < at + 6; digit++) {
    const byte = byteAt(view, digit, limit);
    if (!isDigit(byte) && ((byte | 0x20) < 0x61 || (byte | 0x20) > 0x66)) return ~digit;
  }
  return at + 6;
}

/** One character of UTF-8: in its shortest form, no surrogate, and at most U+10FFFF. */
function endOfMultibyte(view: DataView, at: number, limit: number): number {
  const lead = view.getUint8(at);
  if (lead < 0xc2 || lead > 0xf4) return ~at;
  const end = at + (lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4);
  const second = byteAt(view, at + 1, limit);
  if (second < (lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80)) return ~at;
  if (second > (lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf)) return ~at;
  for (let next = at + 2; next < end; next++) if ((byteAt(view, next, limit) & 0xc0) !== 0x80) return ~at;
  return end;
}

function endOfNumber(view: DataView, at: number, limit: number): number {
  if (byteAt(view, at, limit) === MINUS) at++;
  at = byteAt(view, at, limit) === ZERO ? at + 1 : endOfDigits(view, at, limit);
  if (at >= 0 && byteAt(view, at, limit) === 0x2e) at = endOfDigits(view, at + 1, limit);
  if (at < 0 || (byteAt(view, at, limit) | 0x20) !== 0x65) return at;
  const sign = byteAt(view, at + 1, limit);
  return endOfDigits(view, sign === MINUS || sign === 0x2b ? at + 2 : at + 1, limit);
}

/** One digit or more. */
export function endOfDigits(view: DataView, start: number, limit: number): number {
  let at = start;
  for (; at + 4 <= limit; at += 4) {
    const word = view.getInt32(at, true);
    const flags = ((word + 0x46464646) | (word - 0x30303030)) & HIGH_BITS;
    if (flags !== 0) {
      at += firstFlagged(flags);
      return at === start ? ~at : at;
    }
  }
  while (isDigit(byteAt(view, at, limit))) at++;
  return at === start ? ~at : at;
}

export function isDigit(byte: number): boolean {
  return byte >= ZERO && byte < COLON;
}

/** Which of a word's four bytes is the first to have its high bit set. */
export function firstFlagged(flags: number): number {
  return (31 - Math.clz32(flags & -flags)) >> 3;
}

/** How deep a record may nest. Rows that databases send stay within a handful of levels. */
export const MAX_DEPTH = 500;

export function tooDeep(limit = MAX_DEPTH): TailraceError {
  return new TailraceError('UNREADABLE', `JSON is nested deeper than the limit of ${limit} levels`);
}
