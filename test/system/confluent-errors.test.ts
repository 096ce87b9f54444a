import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { type KafkaCluster, startKafka } from '../../scripts/servers/kafka.ts';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { connectConfluent } from '../../src/kafka/confluent/index.ts';
import type { Driver, TopicPartition } from '../../src/kafka/port.ts';
import { silentLogger } from '../../src/logger.ts';
import { code, eventually, fixture, recordsOf, write } from '../kafka/conformance-support.ts';

// The add-on drops an error that comes behind messages. These are the two that would lose records, or stall a feed.

const FETCHED_MS = 700;
const logs = scratchDirectory('logs');
let kafka: KafkaCluster;
beforeAll(async () => {
  kafka = await startKafka({ heap: '256m', config: { 'log.dirs': logs.path } });
});
afterAll(async () => {
  await kafka?.stop();
  logs.remove();
});

const clientConfig = { 'compression.type': 'none' };
const subject = { connect: () => connectConfluent({ brokers: kafka.brokers, clientConfig, logger: silentLogger }) };

/** Opens a feed at the end of a log, and leaves it be while messages and an error queue up. Then reads it out. */
async function readLate(driver: Driver, place: TopicPartition, meanwhile: () => Promise<unknown>) {
  const onChange = vi.fn();
  const feed = driver.createReader(onChange).open({ ...place, offset: 0 });
  await eventually(() => expect(onChange).toHaveBeenCalled());
  await meanwhile();
  await sleep(FETCHED_MS);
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
  const { driver, topic, place, producer } = await fixture(subject);
  const { values, error } = await readLate(driver, place, async () => {
    const writer = await producer();
    for (const stem of ['before', 'damaged', 'after']) await writer.send([write(place, numbered(stem, 10))]);
    const segment = join(logs.path, `${topic}-0`, `${'0'.repeat(20)}.log`);
    const bytes = readFileSync(segment);
    bytes[bytes.indexOf('damaged-5')] ^= 1;
    writeFileSync(segment, bytes, { flag: 'r+' });
    await writer.commit();
  });
  expect(error).toMatchObject(code('CORRUPT_BATCH'));
  expect(values).toEqual(numbered('before', 10));
});

test('records that are deleted ahead of a slow feed end it', async () => {
  const { driver, admin, place, producer, commit } = await fixture(subject);
  const { values, error } = await readLate(driver, place, async () => {
    await commit(numbered('fetched', 10));
    await sleep(FETCHED_MS);
    // An open transaction's records can be deleted, but not fetched.
    const [end] = await (await producer()).send([write(place, numbered('deleted', 10))]);
    await admin.deleteRecords([{ ...place, offset: end }]);
  });
  expect(error).toMatchObject(code('OFFSET_OUT_OF_RANGE'));
  expect(values).toEqual(numbered('fetched', 10));
});
