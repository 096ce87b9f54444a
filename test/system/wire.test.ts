import { randomBytes } from 'node:crypto';
import { describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { kafkaTool } from '../../scripts/servers/kafka-install.ts';
import { run } from '../../scripts/support/process.ts';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { COMPRESSION_TYPES, loadCompression } from '../../src/kafka/records/compression.ts';
import { Connection } from '../../src/kafka/wire/connection.ts';
import { ConnectionLost } from '../../src/kafka/wire/failures.ts';
import type { WireFeed } from '../../src/kafka/wire/feed.ts';
import { connectWire } from '../../src/kafka/wire/index.ts';
import { silentLogger } from '../../src/logger.ts';
import { conformance } from '../kafka/conformance.ts';
import { code, eventually, fixture, follow, member, recordsOf, write } from '../kafka/conformance-support.ts';
import { readTopic } from './support/read.ts';

const brokers = inject('brokers');
const wire = (clientConfig = {}) => ({ connect: () => connectWire({ brokers, clientConfig, logger: silentLogger }) });
const lines = Array.from({ length: 3000 }, (_, id) => `{"id":${id},"note":"${'héllo '.repeat(id % 40)}"}`);
const valuesIn = async (topic: string) => (await readTopic(brokers, topic)).map(({ value }) => value?.toString());

const kcat = (topic: string, input: string[], ...args: string[]) =>
  run('kcat', ['-P', '-b', brokers.join(), '-t', topic, ...args], { input: input.join('\n') });

const javaTool = (name: string, args: string[], input?: string) => kafkaTool(name, brokers, args, input);

conformance(wire());

describe('beside other clients', () => {
  test.for(COMPRESSION_TYPES.slice(1))('%s is read by kcat, and read from kcat and from Java', async (type) => {
    const { driver, topic, places, commit } = await fixture(wire({ 'compression.type': type }), 3);
    await commit(lines);
    expect(await valuesIn(topic)).toEqual(lines);

    await kcat(topic, lines, '-p', '1', '-z', type);
    const key = [...'abcdefgh'].find((key) => partitionFor(key, 3) === 2);
    const batching = ['batch.size=1000000', 'linger.ms=1000'].flatMap((property) => ['--command-property', property]);
    const options = ['--topic', topic, '--compression-codec', type, '--reader-property', 'parse.key=true', ...batching];
    await javaTool('ConsoleProducer', options, lines.map((line) => `${key}\t${line}`).join('\n'));

    // Proof that all three did compress: the codec is seen to expand their batches.
    const compression = await loadCompression(type);
    const decompress = vi.spyOn(compression, 'decompress');
    onTestFinished(() => decompress.mockRestore());
    for (const place of places) {
      decompress.mockClear();
      const seen = follow(driver, place);
      await seen.reach(lines.length);
      expect(seen.values()).toEqual(lines);
      expect(decompress).toHaveBeenCalled();
    }
  });

  test("keys go to the partitions that kcat's murmur2 picks", async () => {
    const { topic } = await fixture(wire(), 7);
    const keys = Array.from({ length: 500 }, (_, n) => `${'é✓x'.slice(n % 4)}${'k'.repeat(n % 11)}${n}`);
    await kcat(
      topic,
      keys.map((key) => `${key}:`),
      '-K:',
      '-X',
      'partitioner=murmur2',
    );
    const placed = (await readTopic(brokers, topic)).map(({ key, partition }) => [`${key}`, partition]);
    expect(Object.fromEntries(placed)).toEqual(Object.fromEntries(keys.map((key) => [key, partitionFor(key, 7)])));
  });

  test("Kafka's tools show a member's partitions and lag, and the same topic id", async () => {
    const { driver, admin, topic, group, place, places, producer } = await fixture(wire());
    const { generation } = await member(driver, group, places, { clientId: 'shown' }).holding(1);
    await kcat(topic, ['a', 'b', 'c']);
    const writer = await producer();
    await writer.sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], generation);
    await writer.commit();
    const table = await javaTool('consumer.group.ConsumerGroupCommand', ['--describe', '--group', group]);
    expect(table).toMatch(new RegExp(`${topic} +0 +1 +3 +2 +shown-`));
    const [info] = await admin.describeTopics([topic]);
    expect(await javaTool('TopicCommand', ['--describe', '--topic', topic])).toContain(`TopicId: ${info?.id}`);
  });

  test('records that the broker stamped have the times that kcat sees', async () => {
    const { driver, topic, place, commit } = await fixture(wire(), 1, { 'message.timestamp.type': 'LogAppendTime' });
    const seen = follow(driver, place);
    await seen.reach(await commit(lines));
    const stamped = await readTopic(brokers, topic);
    expect(seen.records.map(({ timestamp }) => timestamp)).toEqual(stamped.map(({ timestamp }) => timestamp));
  });
});

describe('when a reply is lost', () => {
  /** The broker gets the nth request of this kind, and then the connection breaks. Gives a count of those sent. */
  function loseReply(key: number, nth = 1) {
    const send = Connection.prototype.send;
    let sent = 0;
    const spy = vi.spyOn(Connection.prototype, 'send').mockImplementation(function (
      this: Connection,
      request,
      timeout,
    ) {
      if (request.key !== key || ++sent !== nth) return send.call(this, request, timeout);
      const read = () => this.close(new ConnectionLost('lost on purpose'));
      return send.call(this, { ...request, read }, timeout).then(() => Promise.reject(new ConnectionLost('lost')));
    });
    onTestFinished(() => spy.mockRestore());
    return () => sent;
  }

  test.for([1, 3, 7])('to Produce request %i, its batches are sent again and stored once', async (nth) => {
    const { topic, places, producer } = await fixture(wire(), 2);
    const writer = await producer();
    const sent = loseReply(0, nth);
    const values = lines.slice(0, 12);
    expect(await writer.send(places.map((place) => write(place, values, 1)))).toEqual([12, 12]);
    await writer.commit();
    expect(sent()).toBeGreaterThan(12);
    expect(await valuesIn(topic)).toEqual([...values, ...values]);
  });

  test.for([
    { name: 'TxnOffsetCommit', key: 28, outcome: [] },
    { name: 'EndTxn', key: 26, outcome: ['a'] },
  ])('to $name, it is not sent again, and the next producer settles the outcome', async ({ key, outcome }) => {
    const { admin, topic, group, place, producer } = await fixture(wire());
    const writer = await producer();
    await admin.committedOffsets(group, [place], 'stable');
    await writer.send([write(place, ['a'])]);
    const sent = loseReply(key);
    const ending = writer.sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], null).then(() => writer.commit());
    await expect(ending).rejects.toMatchObject(code('TRANSACTION_INTERRUPTED'));
    expect(sent()).toBe(1);
    await producer();
    expect(await valuesIn(topic)).toEqual(outcome);
    expect((await admin.committedOffsets(group, [place], 'stable'))[0]?.offset ?? 0).toBe(outcome.length);
  });
});

test('a request that Kafka keeps putting off is logged, once', async () => {
  const warn = vi.fn();
  const logger = { ...silentLogger, warn };
  const { admin, group, place, producer } = await fixture({ connect: () => connectWire({ brokers, logger }) });
  const writer = await producer();
  await writer.sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], null);
  const waiting = [1, 2].map(() => admin.committedOffsets(group, [place], 'stable'));
  await eventually(() => expect(warn).toHaveBeenCalled());
  await writer.commit();
  await Promise.all(waiting);
  expect(warn.mock.calls).toEqual([
    [{ reason: expect.stringContaining('UNSTABLE_OFFSET_COMMIT') }, expect.any(String)],
  ]);
});

test('100 unread feeds hold a bounded number of bytes, and each then delivers all', async () => {
  const { driver, places, producer, quiet } = await fixture(wire(), 100);
  const writer = await producer();
  const small = Array.from({ length: 30 }, () => randomBytes(20_000));
  const large = [randomBytes(700_000), ...small];
  await writer.send(places.map((place) => write(place, place.partition % 40 === 39 ? large : small, 1)));
  await writer.commit();

  const reader = driver.createReader(() => {});
  const feeds = places.map((place) => reader.open({ ...place, offset: 0 }) as WireFeed);
  await eventually(() => expect(feeds.filter(({ position }) => position === 0)).toEqual([]));
  await quiet();
  expect(feeds.reduce((sum, { bufferedBytes }) => sum + bufferedBytes, 0)).toBeLessThan(40e6);

  const counts = feeds.map(() => 0);
  await eventually(() => {
    for (const [index, feed] of feeds.entries()) counts[index] += recordsOf(feed.take()?.batches ?? []).length;
    expect(counts).toEqual(places.map(({ partition }) => (partition % 40 === 39 ? 31 : 30)));
  });
});
