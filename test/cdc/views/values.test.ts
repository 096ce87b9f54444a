import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Sets } from '../../../src/cdc/views/sets.ts';
import { canonical, orderOf } from '../../../src/cdc/views/values.ts';
import { mapState, text } from '../../../src/index.ts';

test('numbers are spelled alike exactly when they are equal', () => {
  const spelling = fc.tuple(fc.integer({ min: -120, max: 120 }), fc.nat(2), fc.integer({ min: -3, max: 3 }));
  fc.assert(
    fc.property(spelling, ([digits, zeros, exponent]) => {
      const number = `${digits}${zeros > 0 ? `.${'0'.repeat(zeros)}` : ''}E${exponent}`;
      expect(canonical(number)).toBe(String(Number(number)));
    }),
    { seed: 1, numRuns: 500 },
  );
  expect(['"31"', '"031"', '"31.0"', '"\\u0061"', 'true', 'null'].map(canonical)).toEqual([
    '31',
    '"031"',
    '"31.0"',
    '"a"',
    'true',
    undefined,
  ]);
});

test.each([
  ['numbers', ['-2', '1e-1', '9', '10', '9007199254740992', '9007199254740993', 'null']],
  ['decimals as text', ['"-10.00"', '"0.10000000000000000001"', '"0.10000000000000000002"', '"9.50"', '"10.00"']],
  ['text, by code point', ['""', '"10"', '"9"', '"Z"', '"a"', '"\\uffff"', '"😀"', 'null']],
  ['numbers that are not finite', ['"-Infinity"', '-2', '9.5', '10.5', '"1e400"', '"Infinity"', '"NaN"', 'null']],
  ['codes with leading zeros', ['"007"', '"010"', '"9"']],
  ['times', ['"2026-01-01T00:00:00Z"', '"2026-01-01T00:00:00.5Z"', '"2026-01-01T00:00:00.55Z"']],
  ['booleans', ['false', 'true']],
])('%s are put in order', (_, values) => {
  const compare = orderOf(values);
  for (const a of values.keys()) for (const b of values.keys()) expect(Math.sign(compare(a, b))).toBe(Math.sign(a - b));
});

test('sets of any size hold what a Set does, and leave nothing behind', () => {
  const step = fc.tuple(
    fc.constantFrom('add', 'add', 'delete', 'take'),
    fc.constantFrom('1', '10'),
    fc.nat(400),
    fc.nat(300),
  );
  fc.assert(
    fc.property(fc.array(step, { maxLength: 8 }), (steps) => {
      const entries = mapState(text).open({ table: () => new Map() }, 'sets', { key: '' });
      const sets = new Sets(entries);
      const models = { 1: new Set<string>(), 10: new Set<string>() };
      for (const [action, name, from, count] of steps) {
        for (let member = from; member < from + count; member++) {
          if (action === 'take') expect(models[name].size > 0).toBe(models[name].delete(sets.take(name)));
          else
            for (const set of [models[name], { add: sets.add.bind(sets, name), delete: sets.delete.bind(sets, name) }])
              set[action](String(member));
        }
      }
      for (const [name, model] of Object.entries(models)) {
        let [members, after] = sets.page(name);
        while (after !== undefined) {
          const [more, next] = sets.page(name, after);
          [members, after] = [[...members, ...more], next];
        }
        expect(members.sort()).toEqual([...model].sort());
        for (const member of members) sets.delete(name, member);
      }
      expect(entries.size).toBe(0);
    }),
    { seed: 1, numRuns: 25 },
  );
});
