import { randomBytes } from 'node:crypto';
import { describe, expect, inject, test } from 'vitest';
import { connectConfluent } from '../../src/kafka/confluent/index.ts';
import { silentLogger } from '../../src/logger.ts';
import { conformance } from '../kafka/conformance.ts';
import { eventually, fixture, write } from '../kafka/conformance-support.ts';
import { testDriver } from './support/driver.ts';

const brokers = inject('brokers');
const subject = {
  connect: () => connectConfluent({ brokers, logger: silentLogger }),
  customAssignor: false,
  backgroundHeartbeats: true,
};

describe('the confluent driver', () => {
  // First, since later tests leave freed memory behind that the feeds would reuse.
  test('unread feeds hold a few megabytes each, though their records compress tenfold', async () => {
    const { driver, places, id, quiet } = await fixture(subject, 16);
    const values = Array.from({ length: 100 }, () => randomBytes(50).toString('hex').padEnd(1000));
    const batches = Array(150).fill(write(places[0], values).batches[0]);
    const producer = await (await testDriver(brokers)).createProducer(id);
    await producer.send(places.map((place) => ({ ...place, batches })));
    await producer.commit();

    const before = process.memoryUsage.rss();
    let ready = 0;
    const reader = driver.createReader(() => ready++);
    for (const place of places) reader.open({ ...place, offset: 0 });
    await eventually(() => expect(ready).toBe(places.length));
    await quiet();
    expect((process.memoryUsage.rss() - before) / places.length / 2 ** 20).toBeLessThan(6);
  });

  conformance(subject);
});
