import { map } from 'rxjs';
import { type Codec, json, keyBy, source, text, topic } from 'tailrace';
import { foreignKeyJoin, globalJoin, regroup, table } from 'tailrace/operators';
import { describe, expect, test } from 'vitest';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { runEmbedded } from '../support/embedded.ts';
import { pair, topologyOf } from './support.ts';

const name = 'subject';
const PARTITIONS = 3;
const rows = <K>(name: string, key?: Codec<K>) => topic(name, { key, value: json<unknown>() });
const caseless: Codec<string> = { encode: (key) => key.toLowerCase(), decode: (bytes) => bytes.toString() };

describe.for([true, false])('keys are equal when their bytes are (handover: %s)', (handover) => {
  function run(build: Parameters<typeof topologyOf>[0]) {
    const app = runEmbedded(topologyOf(build), { left: PARTITIONS, right: PARTITIONS }, { handover });
    const sender = (input: string) => (key: string, value: unknown) =>
      app.send(input, [value === null ? null : JSON.stringify(value)], {
        key,
        partition: partitionFor(Buffer.from(key), PARTITIONS),
      });
    const results = () => app.values('out').map((line) => JSON.parse(line));
    return { left: sender('left'), right: sender('right'), results, values: () => results().map(([, value]) => value) };
  }

  const spellings: [string, Codec<unknown> | undefined, unknown, string][] = [
    ['a number under the default codec', undefined, 7, '7'],
    ['an object under the default codec', undefined, { b: 1, a: 2 }, '{"b":1,"a":2}'],
    ['an object whose fields are not sorted', json(), { b: 1, a: 2 }, '{"b":1,"a":2}'],
    ['text that its codec changes', caseless as Codec<unknown>, 'ADA', 'ada'],
  ];

  test.for(spellings)('a foreign key that is %s', async ([, codec, target, bytes]) => {
    const foreignKey = (row: unknown) => (row === 'linked' ? target : null);
    const app = run(() =>
      table(rows('left')).pipe(foreignKeyJoin(table(rows('right', codec)), { name, foreignKey, join: pair })),
    );
    await app.right(bytes, 'first');
    await app.left('k', 'linked');
    await app.right(bytes, 'second');
    await app.right(bytes, null);
    await app.right(bytes, 'third');
    await app.left('k', 'loose');
    await app.right(bytes, 'fourth');
    expect(app.values()).toEqual(['linked+first', 'linked+second', null, 'linked+third', null]);
  });

  test.for(spellings)('a foreign-key join of rows whose own key is %s', async ([, codec, key]) => {
    const app = run(() =>
      source(rows('left')).pipe(
        keyBy('by-key', () => key, { key: rows('left', codec).key }),
        foreignKeyJoin(table(rows('right', text)), { name, foreignKey: () => 'r', join: pair }),
      ),
    );
    await app.left('any', 'row');
    await app.right('r', 'first');
    await app.right('r', 'second');
    expect(app.values()).toEqual(['row+first', 'row+second']);
  });

  test.for(spellings)('a global join by %s', async ([, codec, target, bytes]) => {
    const app = run(() =>
      table(rows('left')).pipe(globalJoin(rows('right', codec), { name, foreignKey: () => target, join: pair })),
    );
    await app.right(bytes, 'row');
    await app.left('k', 'value');
    expect(app.values()).toEqual(['value+row']);
  });

  const sizes = (groupCodec: Codec<unknown>) => () =>
    table(rows('left')).pipe(
      regroup({
        ...{ name, groupCodec, by: (row: unknown) => row },
        initial: () => 0,
        add: (size) => size + 1,
        subtract: (size) => size - 1,
      }),
      map(({ key, value }) => ({ key: groupCodec.encode(key), value })),
    );

  test('a row that stays in its group under another spelling makes one update', async () => {
    const app = run(sizes(caseless as Codec<unknown>));
    await app.left('k', 'Oslo');
    await app.left('k', 'OSLO');
    expect(app.values()).toEqual([1, 1]);
  });

  test('a row leaves a group that looks the same and has other bytes', async () => {
    const app = run(sizes(json()));
    await app.left('k', { a: 1, b: 2 });
    await app.left('k', { b: 2, a: 1 });
    expect(Object.fromEntries(app.results())).toEqual({ '{"a":1,"b":2}': 0, '{"b":2,"a":1}': 1 });
  });
});
