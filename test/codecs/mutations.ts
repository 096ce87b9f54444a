import fc from 'fast-check';

const PUNCTUATION = [...Buffer.from('{}[]",:\\ \n0-.eEu1nt'), 0x00, 0x1f, 0x7f, 0x80, 0xc3, 0xed, 0xff];

/** Characters of every length in UTF-8, and some that need escapes. */
export const jsonValues = fc.jsonValue({ maxDepth: 2, stringUnit: fc.constantFrom(...'ab_"\\\n\0\x7fé茶😀\ufffd') });

const edit = fc.record({
  at: fc.noBias(fc.nat()),
  remove: fc.constantFrom(0, 1, 1, 2, 7, 10_000),
  insert: fc.array(fc.constantFrom(...PUNCTUATION), { maxLength: 2 }),
});

/** One of the samples, with a few bytes replaced, added or cut off. */
export function mutated(samples: readonly string[]) {
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 2 })).map(([sample, edits]) => {
    let bytes = Buffer.from(sample);
    for (const { at, remove, insert } of edits) {
      const start = at % (bytes.length + 1);
      bytes = Buffer.concat([bytes.subarray(0, start), Buffer.from(insert), bytes.subarray(start + remove)]);
    }
    return bytes;
  });
}

/** The obvious reader. Undefined for what is not JSON in UTF-8. */
export function parsedOrUndefined(bytes: Buffer) {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes));
  } catch {
    return undefined;
  }
}

/** The value as JSON, with members in any order, white space anywhere and needless escapes. */
export function respell(value: unknown, random: () => number): string {
  const gap = () => ['', '', '', ' ', '\n\t', '\r'][random() % 6];
  const next = (inner: unknown) => gap() + respell(inner, random) + gap();
  if (typeof value === 'string' && /^[a-z_]/.test(value) && random() % 3 === 0) {
    return `"\\u00${value.charCodeAt(0).toString(16)}${JSON.stringify(value.slice(1)).slice(1)}`;
  }
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(next)}${gap()}]`;
  const members = Object.entries(value).map(([name, member]) => ({
    rank: random(),
    text: `${next(name)}:${next(member)}`,
  }));
  return `{${members.sort((a, b) => a.rank - b.rank).map(({ text }) => text)}${gap()}}`;
}

/** A seeded source of whole numbers for `respell`. */
export const randoms = fc.noBias(fc.integer({ min: 1, max: 2 ** 31 - 2 })).map((seed) => {
  let state = seed;
  return () => {
    state = (state * 48_271) % (2 ** 31 - 1);
    return state;
  };
});
