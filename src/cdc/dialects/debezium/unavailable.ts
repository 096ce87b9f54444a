import { Span } from '../../../codecs/json-scan/span.ts';
import { objectText, rawMembers } from '../../../codecs/json-scan/text.ts';
import { BACKSLASH, firstFlagged, OPEN_ARRAY, wordOf } from '../../../codecs/json-scan/tokens.ts';

/** What Debezium writes for a TOASTed or LOB value that the database's log leaves out. */
export const PLACEHOLDER = '__debezium_unavailable_value';

const BYTES = Buffer.from(PLACEHOLDER);
/** The version 3 UUID of those bytes, which stands for them in UUID arrays. */
export const AS_UUID = 'b68a35a7-17ad-35b3-af2a-ae46edb4545a';
/** By `binary.handling.mode`, a binary column holds it as base64 or hex. */
const TEXTS = [PLACEHOLDER, BYTES.toString('base64'), BYTES.toString('hex'), AS_UUID];
const HSTORE = { [PLACEHOLDER]: PLACEHOLDER };
const FORMS = new Set(
  [...TEXTS, ...TEXTS.map((text) => [text]), [...BYTES], HSTORE, JSON.stringify(HSTORE)].map((it) =>
    JSON.stringify(it),
  ),
);
const LONGEST_FORM = 1024;

const [PLAIN, BASE64, HEX] = TEXTS.map(wordOf);
/** The last branch catches ASCII that is written as an escape. */
const SUSPECT = new RegExp(
  [...TEXTS.map((text) => text.slice(0, 8)), String.raw`95(?:\.0)?\s*,\s*95`, String.raw`\\u00[2-7]`].join('|'),
);

export interface KnownColumns {
  readonly image: Span;
  readonly unavailable: readonly string[];
}

/** Takes out the columns that hold the placeholder, so that nobody stores it as data. Null if there are none. */
export function withoutPlaceholders(image: Span): KnownColumns | null {
  if (!mayHoldPlaceholder(image)) return null;
  const text = image.text(0, image.length);
  const columns = SUSPECT.test(text) ? (rawMembers(text) ?? []) : [];
  const unavailable = columns.filter(([, value]) => isPlaceholder(value)).map(([name]) => name);
  if (unavailable.length === 0) return null;
  return { image: Span.of(objectText(columns.filter(([name]) => !unavailable.includes(name)))), unavailable };
}

/** Rules out, without decoding them, the rows that have no array, no escape and no string that starts like one. */
function mayHoldPlaceholder({ memory: { view }, start, end }: Span): boolean {
  for (let at = start; at <= end - PLACEHOLDER.length; at += 4) {
    // Four bytes at a time, this flags every quote, bracket and backslash, and now and then the byte after one.
    const word = view.getInt32(at, true);
    const quotes = (word ^ 0x22222222) - 0x01010101;
    const flags =
      (quotes | ((word ^ 0x5b5b5b5b) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & ~word & 0x80808080;
    for (let rest = flags; rest !== 0; rest &= rest - 1) {
      const found = at + firstFlagged(rest);
      const byte = view.getUint8(found);
      if (byte === OPEN_ARRAY || byte === BACKSLASH) return true;
      const next = view.getInt32(found + 1, true);
      if (next === PLAIN || next === BASE64 || next === HEX) return true;
    }
  }
  return false;
}

function isPlaceholder(value: string): boolean {
  return value.length <= LONGEST_FORM && FORMS.has(JSON.stringify(JSON.parse(value)));
}
