import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, inject, it } from 'vitest';
import { recording } from '../../scripts/support/recordings.ts';
import { fromCaptured } from '../../src/capture/read.ts';
import { loadCapture, uniqueName } from './support/load.ts';
import { execTailrace, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');

/** By partition, and without offsets, which a fresh topic gives out anew. */
function contentsOf(lines: readonly unknown[]) {
  const records = lines.map(fromCaptured).map(({ offset, ...record }) => record);
  return records.sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition);
}

it.each([
  ['orders-avro', 'node'],
  ['orders-json', 'deno'],
] as const)('capture records %s from Kafka byte for byte, under %s', async (name, runtime) => {
  const prefix = `${uniqueName('capture')}.`;
  await loadCapture(brokers, name, prefix);
  const loaded = recording(name).map((line) => ({ ...line, topic: prefix + line.topic }));
  const topics = [...new Set(loaded.map(({ topic }) => topic))];
  const file = join(testDirectory(), 'recorded.jsonl.gz');
  const linesOf = (text: unknown) =>
    String(text)
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));

  expect(
    await execTailrace(['capture', topics.join(), '--brokers', brokers.join(), '-o', file], { runtime }),
  ).toMatchObject({ code: 0 });
  expect(contentsOf(linesOf(gunzipSync(readFileSync(file))))).toEqual(contentsOf(loaded));

  const { stdout } = await execTailrace(
    ['capture', `${prefix}sales.transaction`, '--last', '2', '--brokers', brokers.join()],
    { runtime },
  );
  expect(contentsOf(linesOf(stdout))).toEqual(
    contentsOf(loaded.filter(({ topic }) => topic.endsWith('transaction')).slice(-2)),
  );
});

it('capture names a topic that does not exist', async () => {
  const result = await execTailrace(['capture', 'no-such-topic', '--brokers', brokers.join()]);
  expect(result).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('no-such-topic does not exist'),
  });
});
