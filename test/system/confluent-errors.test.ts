import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type KafkaCluster, startKafka } from '../../scripts/servers/kafka.ts';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { connectConfluent } from '../../src/kafka/confluent/index.ts';
import type { Driver, TopicPartition } from '../../src/kafka/port.ts';
import { silentLogger } from '../../src/logger.ts';
import { code, eventually, fixture, recordsOf, write } from '../kafka/conformance-support.ts';

// The add-on drops an error that comes behind messages. These are the two that would lose records, or stall a feed.

const logs = scratchDirectory('logs');
let kafka: KafkaCluster;
beforeAll(async () => {
  kafka = await startKafka({ heap: '256m', config: { 'log.dirs': logs.path } });
});
afterAll(async () => {
  await kafka?.stop();
  logs.remove();
});

const subject = (clientConfig: Record<string, string>) => ({
  connect: () => connectConfluent({ brokers: kafka.brokers, clientConfig, logger: silentLogger }),
});

/** Leaves the feed untouched for a while, so that messages and an error queue up together, and reads it to its end. */
async function readLate(driver: Driver, place: TopicPartition, meanwhile: () => Promise<unknown>) {
  const feed = driver.createReader(() => {}).open({ ...place, offset: 0 });
  await meanwhile();
  const values: string[] = [];
  const error = await eventually(() => {
    try {
      for (let chunk = feed.take(); chunk; chunk = feed.take()) {
        values.push(...recordsOf(chunk.batches).map(({ value }) => `${value}`));
      }
    } catch (error) {
      return error;
    }
    throw new Error(`The feed has not ended, after ${values.length} records.`);
  });
  return { values, error };
}

const numbered = (stem: string, length: number) => Array.from({ length }, (_, index) => `${stem}-${index}`);

test('a corrupt batch ends the feed, and nothing behind it is delivered', async () => {
  const { driver, topic, place, commit } = await fixture(subject({ 'compression.type': 'none' }));
  for (const stem of ['before', 'damaged', 'after']) await commit(numbered(stem, 10));
  const segment = join(logs.path, `${topic}-0`, `${'0'.repeat(20)}.log`);
  const bytes = readFileSync(segment);
  bytes[bytes.indexOf('damaged-5')] ^= 1;
  writeFileSync(segment, bytes, { flag: 'r+' });

  const { values, error } = await readLate(driver, place, () => sleep(500));
  expect(error).toMatchObject(code('CORRUPT_BATCH'));
  expect(values).toEqual(numbered('before', 10));
});

test('records that are deleted ahead of a slow feed end it', async () => {
  const oneBatchAhead = { 'queued.min.messages': '1', 'max.partition.fetch.bytes': '1', 'compression.type': 'none' };
  const { driver, admin, place, producer } = await fixture(subject(oneBatchAhead));
  const writer = await producer();
  const all = numbered('record', 2000);
  const [end] = await writer.send([write(place, all, 2000)]);
  await writer.commit();

  const { values, error } = await readLate(driver, place, async () => {
    await sleep(1000);
    await admin.deleteRecords([{ ...place, offset: end }]);
  });
  expect(error).toMatchObject(code('OFFSET_OUT_OF_RANGE'));
  expect(values.length).toBeGreaterThan(0);
  expect(values).toEqual(all.slice(0, values.length));
});
