import { currentRecord, defineTopology, integer, keyBy, setting, source, text, to, topic, withHeaders } from 'tailrace';
import { count, mapValues, materialize, tumbling } from 'tailrace/operators';
import { testDriver } from 'tailrace/testing';
import { expect, onTestFinished, test } from 'vitest';
import { drive, left } from '../operators/support.ts';

const words = topic('words', { value: text });
const counts = topic('counts', { key: text, value: integer });

const wordCount = defineTopology(
  { name: 'words', settings: { forbid: setting.text('A word.', { default: '!' }) } },
  ({ forbid }) => [
    source(words).pipe(
      withHeaders(() => currentRecord().headers),
      keyBy('by-word', (word) => {
        if (word === forbid) throw new Error('That word is forbidden.');
        return word;
      }),
      count({ name: 'counts' }),
      to(counts),
    ),
  ],
);

async function start(options?: Parameters<typeof testDriver>[1]) {
  const driver = await testDriver(wordCount, options);
  onTestFinished(() => driver.stop());
  return driver;
}

test('read gives each record once, with its time and headers', async () => {
  const driver = await start({ startTime: 5000 });
  await driver.advanceWallClock('1s');
  await driver.send(words, { value: 'a', headers: { trace: 't1' } }, { value: 'b', timestamp: 7 });
  expect(driver.read(counts)).toEqual([
    { key: 'a', value: 1, timestamp: 6000, headers: { trace: 't1' }, partition: 0 },
    { key: 'b', value: 1, timestamp: 7, headers: {}, partition: 0 },
  ]);
  expect(driver.read(counts)).toEqual([]);
});

test.each([false, true])('stores span partitions, and survive a restart (loseDisk: %s)', async (loseDisk) => {
  const driver = await start({ partitions: { words: 3 } });
  await driver.send(words, ...[...'abcdea'].map((value, index) => ({ value, partition: index % 3 })));
  await driver.restart({ loseDisk });
  await driver.send(words, { value: 'e' });
  expect(Object.fromEntries(await driver.store('counts').entries())).toEqual({ a: 2, b: 1, c: 1, d: 1, e: 2 });
  expect(await driver.store('counts').get('z')).toBeUndefined();
  expect(driver.read(counts)).toHaveLength(7);
});

test('event time moves through a chain of windows without making results late', async () => {
  const app = await drive(() =>
    left().pipe(
      count({ name: 'small', window: tumbling({ size: 10, emit: 'final' }) }),
      count({ name: 'large', window: tumbling({ size: 100, emit: 'final' }) }),
      mapValues(({ value }) => value),
      materialize({ name: 'last' }),
    ),
  );
  for (const time of [1, 11, 21]) await app.left('a', 'x', time);
  await app.advanceEventTime(100);
  expect(app.results()).toEqual([['a', 3]]);
});

test('a failure of the topology, and each slip in a test, says what is wrong', async () => {
  const driver = await start({ settings: { forbid: 'x' } });
  expect(() => driver.read(words)).toThrow('does not write the topic words. It does write counts.');
  await expect(driver.send(counts, { value: 1 })).rejects.toThrow('does not read the topic counts');
  await expect(driver.send(words, { value: 'a', partition: 1 })).rejects.toThrow("partitions: { 'words': 2 }");
  await expect(driver.store('count').get('a')).rejects.toThrow('There is: counts');
  await expect(start({ partitions: { word: 2 } })).rejects.toThrow('does not use the topic word');
  await expect(driver.send(words, { value: 'x' })).rejects.toThrow('That word is forbidden.');
});
