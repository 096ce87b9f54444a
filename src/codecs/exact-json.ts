import { randomUUID } from 'node:crypto';
import { JsonScanner } from './json-scan/scanner.ts';
import { OPEN_ARRAY, OPEN_OBJECT, tooDeep } from './json-scan/tokens.ts';

/**
 * JSON whose integers keep every digit: those beyond 2^53 are bigints.
 *
 * @example
 * const events = topic('events', { value: json<Json>() });
 */
export type Json = null | boolean | number | bigint | string | readonly Json[] | { readonly [name: string]: Json };

/** Above the limit on records, so that a row still parses once it is wrapped in a transaction. */
const MAX_DEPTH = 1000;
const INTEGER = /^(-?\d+)(?:\.0+)?$/;

/** Like JSON.parse, but an integer that a number cannot hold safely becomes a bigint, even with a fraction of zeros. */
export function parseExact(text: string): Json {
  const value: Json = JSON.parse(text);
  return mayBeRounded(value, 1) ? readExact(JsonScanner.ofText(text, MAX_DEPTH)) : value;
}

function mayBeRounded(value: Json, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  if (depth > MAX_DEPTH) throw tooDeep(MAX_DEPTH);
  if (Array.isArray(value)) return value.some((element) => mayBeRounded(element, depth + 1));
  for (const name in value) if (mayBeRounded((value as Record<string, Json>)[name], depth + 1)) return true;
  return false;
}

function readExact(scanner: JsonScanner): Json {
  const first = scanner.peek();
  if (first === OPEN_ARRAY) {
    const elements: Json[] = [];
    for (let more = scanner.enter(first); more; more = scanner.more(first)) elements.push(readExact(scanner));
    return elements;
  }
  if (first === OPEN_OBJECT) {
    const members: [string, Json][] = [];
    for (let more = scanner.enter(first); more; more = scanner.more(first)) {
      members.push([scanner.name(), readExact(scanner)]);
    }
    return Object.fromEntries(members);
  }
  const literal = scanner.rawValue();
  const value: Json = JSON.parse(literal);
  const digits = mayBeRounded(value, 1) ? INTEGER.exec(literal)?.[1] : undefined;
  return digits === undefined ? value : BigInt(digits);
}

/** Node 20 has no JSON.rawJSON, so a bigint passes through JSON.stringify as a string that no data can contain. */
const BIGINT_TAG = randomUUID();
const TAGGED_BIGINT = new RegExp(`"${BIGINT_TAG}(-?\\d+)"`, 'g');

/** Like JSON.stringify, but writes a bigint as its digits. */
export function stringifyExact(value: unknown): string {
  if (!holdsBigint(value, 1)) return JSON.stringify(value);
  const tagged = JSON.stringify(value, (_, member) => (typeof member === 'bigint' ? BIGINT_TAG + member : member));
  return tagged.replace(TAGGED_BIGINT, '$1');
}

/** True also where it cannot tell. Looking is far cheaper than catching JSON.stringify's error. */
function holdsBigint(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  if (depth > MAX_DEPTH || 'toJSON' in value) return true;
  if (Array.isArray(value)) return value.some((element) => holdsBigint(element, depth + 1));
  for (const name in value) if (holdsBigint((value as Record<string, unknown>)[name], depth + 1)) return true;
  return false;
}
