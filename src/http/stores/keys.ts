import { bytes } from '../../codecs/basic.ts';
import { type Binary, decodeBinary, toBinary } from '../../codecs/binary.ts';
import { type Codec, NotReady } from '../../codecs/codec.ts';
import { parseExact, stringifyExact } from '../../codecs/exact-json.ts';
import { toJson } from '../json.ts';
import { malformed } from '../problem.ts';

// A URL holds text, and a key can be of any type. The rule: a key is asked for as a listing shows it, and a string needs
// no quotes.

const DIGITS = /^-?\d*$/;
/** Each order costs a look-up when the key is absent. */
export const MAX_REORDERED = 3;
const ISO_TIME = /^\d{4}-\d\d-\d\dT/;

/** How a URL spells a key. */
export function spell(key: unknown): string {
  const json = toJson(key);
  return json.startsWith('"') ? JSON.parse(json) : json;
}

/** The stored keys that some text can stand for, likeliest first: `7` may be a number, a string or a bigint. */
export function keysSpelled(codec: Codec<unknown>, text: string): Binary[] {
  const asStored = attempt(() => decodeBinary(codec, toBinary(text)));
  if (asStored === text) return encodings(codec, [text]);
  const parsed = attempt(() => parseExact(text));
  const guesses = [
    codec === bytes && spell(Buffer.from(text, 'base64')) === text ? Buffer.from(text, 'base64') : undefined,
    // Text that a binary codec happens to decode means nothing.
    codec.decodeText || codec === bytes ? asStored : undefined,
    parsed,
    text,
    withBigints(parsed),
    ISO_TIME.test(text) ? new Date(text) : undefined,
  ];
  return encodings(codec, guesses);
}

/** Some text, and if it is an object of a few members, its spellings with those in every other order. */
export function inAnyOrder(text: string): string[] {
  const members = text.startsWith('{') ? Object.entries(attempt(() => parseExact(text)) ?? {}) : [];
  if (members.length < 2 || members.length > MAX_REORDERED) return [text];
  const [, ...others] = permutations(members);
  return [text, ...others.map((order) => stringifyExact(Object.fromEntries(order)))];
}

function permutations<T>(items: readonly T[]): T[][] {
  if (items.length === 0) return [[]];
  return items.flatMap((item, at) => permutations(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

/** What the stored keys start with whose spelling starts with `prefix`. They are in order, and none starts another. */
export function storedPrefixes(codec: Codec<unknown>, prefix: string): Binary[] {
  if (prefix === '' || codec === bytes) return [toBinary(prefix)];
  if (!codec.decodeText) throw malformed('prefix', 'cannot be used on this store, whose keys are not stored as text');
  const sharedStart = (make: (last: string) => unknown): Binary[] => {
    const [one, two] = encodings(codec, [attempt(() => make('1')), attempt(() => make('2'))]);
    return two === undefined
      ? []
      : [
          one.slice(
            0,
            [...one].findIndex((byte, at) => byte !== two[at]),
          ),
        ];
  };
  const starts = [
    toBinary(prefix),
    ...sharedStart((last) => prefix + last),
    ...(DIGITS.test(prefix) && !/^-?0/.test(prefix) ? sharedStart((last) => BigInt(prefix + last)) : []),
  ];
  return [...new Set(starts)].filter((one) => !starts.some((other) => other !== one && one.startsWith(other))).sort();
}

/** Of the guesses, those that the codec takes and gives back unchanged. */
function encodings(codec: Codec<unknown>, guesses: readonly unknown[]): Binary[] {
  const stored = new Set<Binary>();
  for (const guess of new Set(guesses)) {
    if (guess === undefined) continue;
    attempt(() => {
      const encoded = toBinary(codec.encode(guess));
      if (isSame(decodeBinary(codec, encoded), guess)) stored.add(encoded);
    });
  }
  return [...stored];
}

/** Codecs are free to reorder fields, so objects are taken on trust. */
function isSame(decoded: unknown, guess: unknown): boolean {
  return typeof decoded === 'object' ? typeof guess === 'object' : spell(decoded) === spell(guess);
}

function withBigints(value: unknown): unknown {
  if (typeof value === 'number') return Number.isInteger(value) ? BigInt(value) : value;
  if (Array.isArray(value)) return value.map(withBigints);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, withBigints(member)]));
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof NotReady) throw error;
    return undefined;
  }
}
