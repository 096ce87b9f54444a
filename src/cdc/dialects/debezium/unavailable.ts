import { objectText, rawMembers } from '../../../codecs/json-scan/text.ts';

/** What Debezium writes for a TOASTed or LOB value that the database's log leaves out. */
export const PLACEHOLDER = '__debezium_unavailable_value';

const BYTES = Buffer.from(PLACEHOLDER);
/** The version 3 UUID of those bytes, which stands for them in UUID arrays. */
const AS_UUID = 'b68a35a7-17ad-35b3-af2a-ae46edb4545a';
/** By `binary.handling.mode`, a binary column holds it as base64 or hex. */
const TEXTS = [PLACEHOLDER, BYTES.toString('base64'), BYTES.toString('hex'), AS_UUID];
const HSTORE = { [PLACEHOLDER]: PLACEHOLDER };
const FORMS = new Set(
  [...TEXTS, ...TEXTS.map((text) => [text]), [...BYTES], HSTORE, JSON.stringify(HSTORE)].map((it) =>
    JSON.stringify(it),
  ),
);
const LONGEST_FORM = 1024;

/** Rules out nearly every row in one pass. The last branch catches ASCII that is written as an escape. */
const SUSPECT = new RegExp(
  [...TEXTS.map((text) => text.slice(0, 8)), String.raw`95(?:\.0)?\s*,\s*95`, String.raw`\\u00[2-7]`].join('|'),
);

export interface KnownColumns {
  readonly image: string;
  readonly unavailable: readonly string[];
}

/** Takes out the columns that hold the placeholder, so that nobody stores it as data. Null if there are none. */
export function withoutPlaceholders(image: string): KnownColumns | null {
  if (image === 'null' || !SUSPECT.test(image)) return null;
  const columns = rawMembers(image) ?? [];
  const unavailable = columns.filter(([, value]) => isPlaceholder(value)).map(([name]) => name);
  if (unavailable.length === 0) return null;
  return { image: objectText(columns.filter(([name]) => !unavailable.includes(name))), unavailable };
}

function isPlaceholder(value: string): boolean {
  return value.length <= LONGEST_FORM && FORMS.has(JSON.stringify(JSON.parse(value)));
}
