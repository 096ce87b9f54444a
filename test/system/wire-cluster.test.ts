import { afterAll, beforeAll, expect, onTestFailed, test } from 'vitest';
import { type KafkaCluster, startKafka } from '../../scripts/servers/kafka.ts';
import { hasCode } from '../../src/errors.ts';
import { connectWire } from '../../src/kafka/wire/index.ts';
import { silentLogger } from '../../src/logger.ts';
import { eventually, fixture, follow, member, write } from '../kafka/conformance-support.ts';
import { readTopic } from './support/read.ts';

let kafka: KafkaCluster;
beforeAll(async () => {
  kafka = await startKafka({ brokers: 3, heap: '256m' });
});
afterAll(() => kafka?.stop());

test('counts exactly once while each of three brokers is killed, stopped or frozen in turn', async () => {
  const news = new Map<unknown, string>();
  const note =
    (word: string) =>
    ({ broker }: Record<string, unknown>) =>
      news.set(broker, `${news.get(broker) ?? ''} ${word}`.trim());
  const logger = { ...silentLogger, warn: note('lost'), info: note('back') };
  onTestFailed(() => console.error(news, ...kafka.nodes.map(({ log }) => log.slice(-2000))));
  const subject = { connect: () => connectWire({ brokers: kafka.brokers, logger }) };
  const { driver, admin, topic, group, places, producer } = await fixture(subject, 6);
  const feeds = places.map((place) => follow(driver, place));
  const counter = member(driver, group, places);

  // Each transaction writes the next number to every partition, as three batches, and commits that number as its offset.
  const valuesOf = (number: number) => ['a', 'b', 'c'].map((letter) => `${number}${letter}`);
  let next = 0;
  let running = true;
  const count = async () => {
    const writer = await producer();
    const { generation } = await counter.holding(places.length);
    next = (await admin.committedOffsets(group, [places[0]], 'stable'))[0]?.offset ?? 0;
    for (; running; next++) {
      await writer.send(places.map((place) => write(place, valuesOf(next), 1)));
      await writer.sendOffsets(group, [{ ...places[0], offset: next + 1, metadata: '' }], generation);
      await writer.commit();
    }
  };
  const keepCounting = (): Promise<void> =>
    count().catch((error) => (hasCode(error, 'TRANSACTION_INTERRUPTED') ? keepCounting() : Promise.reject(error)));
  const counting = keepCounting();
  const progress = (target = next + 5) =>
    Promise.race([counting, Promise.all(feeds.map((seen) => seen.until(() => seen.records.length > target * 3)))]);

  // Whichever of them coordinate the group and the transactions, each of those moves at least once.
  const [killed, stopped, frozen] = kafka.nodes;
  await progress();
  await killed.kill();
  await progress();
  await killed.start();
  await progress();
  await stopped.stop();
  await progress();
  await stopped.start();
  await progress();
  frozen.signal('SIGSTOP');
  await progress();
  frozen.signal('SIGCONT');
  await progress();
  running = false;
  await counting;

  const expected = Array.from({ length: next }, (_, number) => valuesOf(number)).flat();
  await eventually(() => expect(feeds.map((seen) => seen.records.length)).toEqual(places.map(() => expected.length)));
  for (const seen of feeds) expect(seen.values()).toEqual(expected);
  expect((await readTopic(kafka.brokers, topic)).map(({ value }) => `${value}`)).toEqual(
    places.flatMap(() => expected),
  );
  await eventually(() => expect(counter.membership.holdsLease()).toBe(true));

  // Each broker is reported lost and back in turn, however many connections and retries there were.
  expect(news.get(killed.address)).toMatch(/^lost( back lost)*( back)?$/);
});
