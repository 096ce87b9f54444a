import { unquote } from '../../codecs/json-scan/scanner.ts';
import type { Span } from '../../codecs/json-scan/span.ts';
import { rawElements, rawMembers } from '../../codecs/json-scan/text.ts';
import { OPEN_OBJECT, QUOTE } from '../../codecs/json-scan/tokens.ts';
import { TailraceError } from '../../errors.ts';
import { NULL } from './change-json.ts';

/** The valid JSON text of a record's field, if the record has that field. */
export type Raw = string | undefined;

const DIGITS = /^(?:0|[1-9]\d*)$/;
const DECIMAL = /^(\d{1,40})(?:\.(\d{1,40}))?(?:[eE]([+-]?\d{1,2}))?$/;

export function isAbsent(raw: Raw): raw is undefined | 'null' {
  return raw === undefined || raw === 'null';
}

export function textOf(raw: Raw, field: string): string {
  if (raw === undefined || raw.charCodeAt(0) !== QUOTE || raw.length === 2) throw badField(raw, field, 'a name');
  return unquote(raw);
}

/** A whole number as plain digits, whether it is written 31, 31.0, 3.1E1 or "031". */
export function digitsOf(raw: Raw, field: string): string {
  if (raw === undefined) throw badField(raw, field, 'a whole number');
  if (DIGITS.test(raw)) return raw;
  const [, whole, fraction = '', exponent = '0'] = DECIMAL.exec(raw[0] === '"' ? unquote(raw) : raw) ?? [];
  if (whole !== undefined) {
    const shift = Number(exponent) - fraction.length;
    const scale = 10n ** BigInt(Math.abs(shift));
    const unscaled = BigInt(whole + fraction);
    if (shift >= 0) return String(unscaled * scale);
    if (unscaled % scale === 0n) return String(unscaled / scale);
  }
  throw badField(raw, field, 'a whole number');
}

export function countOf(raw: Raw, field: string): number {
  const count = Number(digitsOf(raw, field));
  if (!Number.isSafeInteger(count)) throw badField(raw, field, 'a count below 2^53');
  return count;
}

/** `countOf`, with no detour through text for plain digits. */
export function countIn(span: Span, field: string): number {
  const plain = span.digits();
  return plain >= 0 ? plain : countOf(span.raw(), field);
}

export function membersOf(raw: Raw, field: string): [name: string, value: string][] {
  const members = rawMembers(raw ?? 'null');
  if (members === null) throw badField(raw, field, 'an object');
  return members;
}

export function elementsOf(raw: Raw, field: string): string[] {
  const elements = rawElements(raw ?? 'null');
  if (elements === null) throw badField(raw, field, 'a list');
  return elements;
}

/** A row image: an object, or `null`. */
export function imageOf(span: Span, field: string): Span {
  if (span.isAbsent()) return NULL;
  if (span.byte(0) !== OPEN_OBJECT) throw badField(span.raw(), field, 'a row or null');
  return span;
}

export function badField(raw: Raw, field: string, expected: string): TailraceError {
  const found = raw === undefined ? 'is missing' : `is ${raw.length > 60 ? `${raw.slice(0, 60)}…` : raw}`;
  return new TailraceError('UNREADABLE', `\`${field}\` ${found}, where ${expected} belongs`);
}
