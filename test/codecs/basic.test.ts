import { expect, it } from 'vitest';
import { decodeBinary, toBinary } from '../../src/codecs/binary.ts';
import { structured, structuredKey } from '../../src/codecs/structured.ts';
import { bigInteger, type Codec, integer, json, text } from '../../src/index.ts';

const roundTrip = <T>(codec: Codec<T>, value: T) => decodeBinary(codec, toBinary(codec.encode(value)));

it.each([
  [{ a: [1, 'é', null, true] }],
  ['~looks rich'],
  [{ big: 5n, when: new Date(1), nothing: undefined, odd: [Number.NaN, Number.NEGATIVE_INFINITY] }],
  [new Map([[1, new Set(['x'])]])],
  [{ pooled: Buffer.from('abc'), plain: new Uint8Array([1, 2]) }],
])('the default codec brings %o back as it was', (value) => {
  expect(roundTrip(structured(), value)).toStrictEqual(value);
});

it('the default codec refuses an instance of a class, and says where it is', () => {
  expect(() => structured().encode({ order: { price: new (class Money {})() } })).toThrow(
    /\.order\.price.*give a codec/,
  );
});

it('equal keys are spelled alike, whatever the order of their fields', () => {
  expect(structuredKey().encode({ b: [{ d: 1, c: 2 }], a: 1, z: undefined })).toBe('{"a":1,"b":[{"c":2,"d":1}]}');
});

it('text and numbers are exact, or refused', () => {
  expect(roundTrip(text, '茶\ufffd')).toBe('茶\ufffd');
  expect(roundTrip(bigInteger, -(2n ** 70n))).toBe(-(2n ** 70n));
  expect(() => text.decode(Buffer.from([0xff]))).toThrow('UTF-8');
  for (const bad of ['', '1.5', '0x10', '9007199254740993'])
    expect(() => integer.decode(Buffer.from(bad))).toThrow('integer');
  expect(() => integer.encode(0.5)).toThrow('integer');
});

it('a Standard Schema gives its output, or its issues with their paths', () => {
  const validate = (value: unknown) =>
    typeof value === 'number'
      ? { value: new Date(value) }
      : { issues: [{ message: 'no time', path: ['a', { key: 0 }] }] };
  const codec = json({ '~standard': { version: 1, vendor: 'test', validate } });
  expect(codec.decode(Buffer.from('5'))).toEqual(new Date(5));
  expect(() => codec.decode(Buffer.from('"x"'))).toThrow('a.0: no time');
});
