import { expect, inject, onTestFinished, test } from 'vitest';
import { waitFor } from '../../scripts/support/wait.ts';
import { connect, DRIVER_NAMES } from '../../src/kafka/drivers.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { silentLogger } from '../../src/logger.ts';
import { fixture, follow } from '../kafka/conformance-support.ts';
import { testDriver } from './support/driver.ts';
import { readTopic } from './support/read.ts';

const brokers = inject('brokers');
const RECORDS = 30_000;
const COMPACTED = { 'cleanup.policy': 'compact', 'segment.ms': '60000', 'min.cleanable.dirty.ratio': '0' };

test('both drivers read what kcat does from a log that Kafka has compacted, and which ends in an aborted batch', async () => {
  const { topic, place, producer } = await fixture({ connect: () => testDriver(brokers) }, 1, COMPACTED);
  const send = async (keys: string[], timestamp: number) => {
    const [batches, writer] = [new BatchWriter(20_000), await producer()];
    for (const key of keys) batches.append(key, key.padEnd(200), timestamp);
    const [end] = await writer.send([{ ...place, batches: batches.drain() }]);
    return { writer, end };
  };
  // Gaps open inside batches, and where whole batches were. A record an hour later starts the segment that lets them.
  const keys = Array.from({ length: RECORDS }, (_, i) => (i % 2 === 0 || i % 5000 < 500 ? 'hot' : `${i}`));
  await (await send(keys, Date.now() - 3_600_000)).writer.commit();
  const { end } = await send(['aborted'], Date.now());
  await producer();
  const expected = await waitFor('the compaction', async () => {
    const records = await readTopic(brokers, topic);
    return records.length === new Set(keys).size && records.map(({ offset, key }) => `${offset} ${key}`);
  });

  for (const name of DRIVER_NAMES) {
    const driver = await connect(name, { brokers, logger: silentLogger });
    onTestFinished(() => driver.close());
    const seen = follow(driver, place);
    await seen.reach(end + 1);
    expect(
      seen.records.map(({ offset, key }) => `${offset} ${key}`),
      name,
    ).toEqual(expected);
  }
});
