import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseExact, stringifyExact } from '../../src/codecs/exact-json.ts';
import { MAX_BYTES, TEXT_AT } from '../../src/codecs/json-scan/matcher.ts';
import { JsonPicker } from '../../src/codecs/json-scan/picker.ts';
import { rawElements, rawMembers } from '../../src/codecs/json-scan/text.ts';
import { MAX_DEPTH } from '../../src/codecs/json-scan/tokens.ts';
import { jsonValues, mutated, parsedOrUndefined, randoms, respell } from './mutations.ts';

const unreadable = expect.objectContaining({ code: 'UNREADABLE' });
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

function accepts(read) {
  try {
    read();
    return true;
  } catch {
    return false;
  }
}

describe('exact JSON', () => {
  test.each([
    ['9007199254740991', 9007199254740991],
    ['9007199254740992', 9007199254740992n],
    ['-9007199254740993', -9007199254740993n],
    ['9007199254740993.0', 9007199254740993n],
    ['1e21', 1e21],
    ['12345678901234567890.5', 12345678901234567000],
    [`1${'0'.repeat(400)}`, 10n ** 400n],
    [' { "a" : [ "9007199254740993", 9007199254740993 ] } ', { a: ['9007199254740993', 9007199254740993n] }],
  ])('parses case %#', (text, value) => {
    expect(parseExact(text)).toEqual(value);
  });

  test('agrees with JSON.parse and JSON.stringify around a bigint', () => {
    const big = fc.bigInt({ min: 2n ** 53n }).chain((it) => fc.constantFrom(it, -it));
    const property = fc.property(fc.json(), big, (json, integer) => {
      const text = `[${json},${integer}]`;
      const value = parseExact(text);
      expect(value[1]).toBe(integer);
      expect(stringifyExact(value)).toBe(text);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('keeps __proto__ as a member, and honours toJSON', () => {
    expect(Object.keys(parseExact('{"__proto__":{"a":9007199254740993}}'))).toEqual(['__proto__']);
    const value = { at: new Date(0), id: { toJSON: () => 1n }, gone: undefined };
    expect(stringifyExact(value)).toBe('{"at":"1970-01-01T00:00:00.000Z","id":1}');
  });

  test('refuses a cycle and runaway nesting', () => {
    const cycle = {};
    cycle.self = cycle;
    expect(() => stringifyExact(cycle)).toThrow(/circular/);
    expect(() => parseExact(nested(1001))).toThrow(/limit of 1000/);
  });
});

describe('the picker', () => {
  const PATHS = ['a', 'b.a', 'b.c.b', 'c'];
  const obvious = (value) =>
    PATHS.map((path) => path.split('.').reduce((it, name) => (Array.isArray(it) ? undefined : it?.[name]), value));
  const raws = (picker, text) => Object.values(picker.pick(Buffer.from(text))).map((span) => span.raw());
  const picked = (picker, text) => raws(picker, text).map((raw) => (raw === undefined ? raw : JSON.parse(raw)));
  const { document } = fc.letrec((tie) => ({
    document: fc.dictionary(
      fc.constantFrom('a', 'b', 'c', 'd', '(x|$'),
      fc.oneof({ maxDepth: 2 }, jsonValues, tie('document')),
      { maxKeys: 3 },
    ),
  }));

  test('picks what JSON.parse finds, in any spelling, before and after it learns the shape', () => {
    const property = fc.property(document, document, randoms, (first, second, random) => {
      const picker = new JsonPicker({ ...PATHS });
      const odd = respell(first, random);
      for (const text of [odd, odd, JSON.stringify(first), JSON.stringify(second), JSON.stringify(first)]) {
        expect(picked(picker, text)).toEqual(obvious(JSON.parse(text)));
      }
    });
    fc.assert(property, { seed: 2, numRuns: 60 });
  });

  test('takes the last of repeated names, and sees an object where it learned a null', () => {
    const picker = new JsonPicker({ ...PATHS });
    for (const text of [
      '{"a":1,"a":2}',
      '{"b":{"a":1},"b":{}}',
      '{"b":{"a":1},"b":3}',
      '{"b":null}',
      '{"b":{"a":4}}',
    ]) {
      for (const _ of ['scanned', 'shaped']) expect(picked(picker, text)).toEqual(obvious(JSON.parse(text)));
    }
  });

  test('reads mutated records as JSON.parse does, or refuses them', () => {
    const samples = [
      '{"a":{"x":[1,-2.5e+3,"é\\n"],"y":{"z":null}},"b":{"a":"\\u00e9茶","d":0,"c":{"b":true}},"c":[{"k":false},[]]}',
      '{"a": null, "b": {"a": 10.25}, "c": {"n": "\ufffd", "m": [1, 2]}}',
    ];
    const property = fc.property(mutated(samples), (bytes) => {
      const expected = parsedOrUndefined(bytes);
      const read = () => picked(picker, bytes);
      if (expected === undefined) {
        expect(read).toThrow(unreadable);
      } else {
        expect(read()).toEqual(obvious(expected));
      }
    });
    const picker = new JsonPicker({ ...PATHS });
    for (const sample of samples) raws(picker, sample);
    fc.assert(property, { seed: 3, numRuns: 1500 });
  });

  test('follows a stream whose values start to vary one after another, and trusts none that is mutated', () => {
    const digits = fc.bigInt({ min: -(10n ** 40n), max: 10n ** 40n }).map(String);
    const value = fc.oneof(
      digits,
      fc.constant('null'),
      fc.string({ size: '+1' }).map((it) => JSON.stringify(it)),
      jsonValues.map((it) => JSON.stringify(it)),
    );
    const textOf = (v) =>
      `{"a":{"x":${v[0]},"y":[${v[1]},{"z":${v[2]}}]},"d":${v[3]},"b":{"a":${v[4]},"c":{"b":${v[5]}}},"c":${v[6]}}`;
    const stream = fc.array(fc.tuple(fc.nat(6), value), { minLength: 1, maxLength: 12 }).map((changes) => {
      const values = Array(7).fill('1');
      return changes.map(([at, next]) => textOf(Object.assign(values, { [at]: next })));
    });
    const property = fc.property(
      stream.chain((texts) => fc.tuple(fc.constant(texts), fc.array(mutated(texts)))),
      ([texts, damaged]) => {
        const picker = new JsonPicker({ ...PATHS });
        for (const text of [...texts, ...damaged, ...texts]) {
          const expected = parsedOrUndefined(Buffer.from(text));
          if (expected === undefined) expect(() => picked(picker, text)).toThrow(unreadable);
          else expect(picked(picker, text)).toEqual(obvious(expected));
        }
      },
    );
    fc.assert(property, { seed: 4, numRuns: 150 });
  });

  test('reads every record where WebAssembly cannot start', async () => {
    vi.resetModules();
    const refusal = vi.spyOn(WebAssembly, 'Instance').mockImplementation(function outOfAddresses() {
      throw new RangeError('Out of memory');
    });
    onTestFinished(() => refusal.mockRestore());
    const picker = new (await import('../../src/codecs/json-scan/picker.ts')).JsonPicker({ a: 'a' });
    for (let a = 0; a < 100; a++) expect(picked(picker, `{"a":${a}}`)).toEqual([a]);
    expect(refusal).toHaveBeenCalledOnce();
  });

  test('calls a value fixed only while it has never varied', () => {
    const picker = new JsonPicker({ a: 'a', b: 'b' });
    const fixed = (text) => Object.values(picker.pick(Buffer.from(text))).map((span) => span.fixed);
    const texts = ['{"a":[1],"b":1}', '{"a":[1],"b":1}', '{"a":[1],"b":2}', '{"a":[2],"b":1}'];
    expect(texts.map(fixed)).toEqual([
      [false, false],
      [true, true],
      [true, false],
      [false, false],
    ]);
  });

  test('keeps its layouts when the matcher has no room for them all, and reads a text of any length', () => {
    const textOf = (i, a) => `{"a":${a},"c":"${String(i).padEnd(MAX_BYTES - 20 + i, '.')}"}`;
    const pickers = Array.from({ length: Math.ceil(TEXT_AT / MAX_BYTES) + 2 }, () => new JsonPicker({ a: 'a' }));
    for (const a of ['1', '2', '3']) {
      for (const [i, picker] of pickers.entries()) expect(raws(picker, textOf(i, a))).toEqual([a]);
    }
  });

  test('accepts just the strings and numbers that JSON.parse does, at every alignment', () => {
    const picker = new JsonPicker({ a: 'a' });
    const edges = [0x00, 0x1f, 0x22, 0x2f, 0x30, 0x39, 0x3a, 0x5c, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0];
    const wrong = [];
    for (const text of ['{"a":1}', '{"a":2}']) raws(picker, text);
    for (let first = 0; first < 256; first++) {
      for (const second of edges) {
        const pad = '1'.repeat((first + second) % 19);
        const tail = '\x80'.repeat(first >= 0xf0 ? 2 : first >= 0xe0 ? 1 : 0);
        const pair = String.fromCharCode(first, second);
        for (const value of [`"${pad}${pair}${tail}"`, `${pad}${pair}`, `"\\${pair}"`, `"\\u0${pair}0"`]) {
          const bytes = Buffer.from(`{"a":${value}}`, 'latin1');
          if (accepts(() => picker.pick(bytes)) !== (parsedOrUndefined(bytes) !== undefined)) wrong.push(bytes);
        }
      }
    }
    expect(wrong).toEqual([]);
  });

  test('reads nothing beyond the record', () => {
    const batch = Buffer.from('{"a":"x\\u0041é","c":[false,1.5e1,null]}');
    const picker = new JsonPicker({ ...PATHS });
    picker.pick(batch);
    for (let end = 0; end < batch.length; end++) expect(() => picker.pick(batch.subarray(0, end))).toThrow(unreadable);
  });

  test('states its limit on nesting', () => {
    const picker = new JsonPicker({ a: 'a' });
    expect(raws(picker, `{"a":${nested(MAX_DEPTH - 1)}}`)).toEqual([nested(MAX_DEPTH - 1)]);
    expect(() => raws(picker, `{"a":${nested(1_000_000)}}`)).toThrow(/limit of 500 levels/);
  });

  test.each([100_000])('finishes on %i values that fail only at the end', (count) => {
    const picker = new JsonPicker({ a: 'a' });
    const text = `{"a":[${'"\\n",1,'.repeat(count)}0]}`;
    raws(picker, '{"a":[0]}');
    expect(raws(picker, text)).toEqual([text.slice(5, -1)]);
    expect(() => raws(picker, `${text}}`)).toThrow(unreadable);
  });

  test('splits objects and arrays without touching their values', () => {
    expect(rawMembers(' {"\\u0061" : 1.50 , "b":[ 1 ]}')).toEqual([
      ['a', '1.50'],
      ['b', '[ 1 ]'],
    ]);
    expect(rawElements('[ 9007199254740993 ,{} ]')).toEqual(['9007199254740993', '{}']);
    expect([rawMembers('[]'), rawElements('1')]).toEqual([null, null]);
  });
});
