import fc from 'fast-check';
import { expect, it } from 'vitest';
import { temporalText } from '../../../src/cdc/dialects/connect/temporal.ts';
import { string } from '../../../src/connectors/postgres/format/scalars.ts';
import { arraySpelling, isoSpelling, scalarSpelling } from '../../../src/connectors/postgres/format/types.ts';
import { checkOptions, slotName } from '../../../src/connectors/postgres/options.ts';

// The system tests compare the usual values with Debezium's. These are the edges.

const options = { connection: 'postgres://db/shop', tables: ['public.users'], prefix: 'shop' };
const awkward = fc.string({ unit: fc.constantFrom(...'\\u"{}, a\n\x1f', 'NULL', 'é', '😀') });

it.each([
  ['date', '0001-12-31 BC', '-719163'],
  ['date', '10000-01-01', '2932897'],
  ['timestamp', '2199-12-31 23:59:59.999999', '7258118399999999'],
  ['timestamp', '0001-12-31 23:59:59.5 BC', '-62135596800500000'],
  ['timestamptz', '0001-12-31 23:59:59.5+00 BC', '"0000-12-31T23:59:59.500000Z"'],
  ['timetz', '23:00:10-03:30', '"02:30:10Z"'],
  ['timetz', '00:00:00.01+00:00:30', '"23:59:30.01Z"'],
  ['interval', 'PT1M', '60000000'],
  ['interval', 'P1MT-1M-0.5S', '2629739500000'],
  ['float8', '1.7976931348623157e+308', '1.7976931348623157E308'],
  ['money', '-$1,234,567.80', '"-1234567.80"'],
  ['line', '{1,-1,0}', '"{1,-1,0}"'],
])('writes the %s %s', (type, text, json) => {
  expect(scalarSpelling(type, -1).write(text)).toBe(json);
});

it.each([
  ['date', -1, 'Date', '2026-03-04'],
  ['date', -1, 'Date', '0044-03-15 BC'],
  ['time', -1, 'MicroTime', '24:00:00'],
  ['time', 3, 'Time', '09:12:45.5'],
  ['timestamp', 3, 'Timestamp', '2026-03-04 09:12:45.12'],
  ['timestamp', 3, 'Timestamp', '-infinity'],
  ['timestamp', -1, 'MicroTimestamp', '1969-12-31 23:59:59.999999'],
  ['interval', -1, 'MicroDuration', 'P-1MT-1M-0.5S'],
])('spells a %s(%i) in ISO 8601 as assembly does a %s: %s', (type, modifier, schema, text) => {
  const fromSchema = temporalText(`io.debezium.time.${schema}`, 'column');
  const [counted, iso] = [scalarSpelling(type, modifier), isoSpelling(type, modifier)];
  expect(JSON.parse(iso.write(text))).toBe(fromSchema?.(counted.write(text)));
  expect(JSON.parse(iso.zero)).toBe(fromSchema?.(counted.zero));
});

it('keeps any text, alone and in an array', () => {
  const { write } = arraySpelling(scalarSpelling('text', -1));
  const property = fc.property(fc.array(awkward), (texts) => {
    expect(texts.map((text) => JSON.parse(string(text)))).toEqual(texts);
    const literal = `{${texts.map((text) => `"${text.replace(/["\\]/g, '\\$&')}"`)}}`;
    expect(JSON.parse(write(literal))).toEqual(texts);
  });
  fc.assert(property, { seed: 1 });
  expect(write('[0:1][1:1]={{a},{NULL}}')).toBe('[["a"],[null]]');
});

it('gives long application ids different slots that Postgres accepts', () => {
  const names = ['a', 'b'].map((last) => slotName(options, `${'My-App.'.repeat(10)}${last}`));
  expect(names[0]).toMatch(/^tailrace_my_app_[a-z\d_]{47}$/);
  expect(names[0]).not.toBe(names[1]);
});

it.each([
  [{ tables: ['users'] }, 'public.users'],
  [{ slot: "it's" }, 'lower-case'],
  [{ connection: 'db:5432' }, 'postgres://'],
])('refuses %j', (wrong, fix) => {
  expect(() => checkOptions({ ...options, ...wrong })).toThrow(fix);
});
