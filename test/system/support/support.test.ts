import { expect, inject, test } from 'vitest';
import { headersOf, type Line, recording } from '../../../scripts/support/recordings.ts';
import { loadCapture, uniqueName } from './load.ts';
import { readTopic } from './read.ts';

const DAY_MS = 86_400_000;
const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('base64');
const awkward: Line[] = [
  { topic: 'odd', partition: 0, ts: 1, key: everyByte, payload: everyByte, encoding: 'base64' },
  { topic: 'odd', partition: 0, ts: 90 * DAY_MS, key: null, payload: '', headers: ['a', '1 2', 'a', null] },
  { topic: 'odd', partition: 2, ts: 2, key: '', payload: null },
  { topic: 'odd', partition: 2, ts: 3, key: '<end of headers>', payload: '\n'.repeat(300_000) },
];

test.for([
  ['text with headers', recording('orders-json')],
  ['Avro', recording('orders-avro')],
  ['awkward records', awkward],
] as const)('what the tests load is what they read back: %s', async ([, lines]) => {
  const prefix = uniqueName('loaded');
  for (const topic of await loadCapture(inject('brokers'), lines, prefix)) {
    const expected = lines
      .filter((line) => prefix + line.topic === topic)
      .sort((a, b) => a.partition - b.partition)
      .map((line) => {
        const hex = (text: string | null) =>
          text === null ? undefined : Buffer.from(text, line.encoding).toString('hex');
        const headers = headersOf(line).map(([name, value]) => `${name}=${value ?? 'NULL'}`);
        return [line.partition, line.ts, hex(line.key), hex(line.payload), headers.join()];
      });
    const records = await readTopic(inject('brokers'), topic);
    expect(
      records.map((r) => [r.partition, r.timestamp, r.key?.toString('hex'), r.value?.toString('hex'), r.headers]),
    ).toEqual(expected);
  }
});

test('a missing topic does not read as an empty one', async () => {
  await expect(readTopic(inject('brokers'), uniqueName('missing'))).rejects.toThrow(/Unknown topic/);
});
