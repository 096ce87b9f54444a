import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { MAX_RECORD_BYTES } from '../../src/kafka/record-size.ts';
import { code, fixture, follow, type Subject, unique, write } from './conformance-support.ts';

const interrupted = code('TRANSACTION_INTERRUPTED');

export function transactionConformance(subject: Subject) {
  test('commits several sends, partitions and offsets together, and back to back', async () => {
    const { driver, admin, group, places, producer } = await fixture(subject, 3);
    const writer = await producer();
    const ends = [];
    for (let round = 0; round < 5; round++) {
      ends.push(await writer.send([write(places[1], ['a', 'b', 'c'], 1), write(places[0], ['d'])]));
      ends.push(await writer.send([write(places[0], ['e']), write(places[2], [`${round}`])]));
      await writer.sendOffsets(group, [{ ...places[2], offset: round, metadata: `round ${round} ✓` }], null);
      await writer.commit();
    }
    expect(ends).toEqual(
      [0, 1, 2, 3, 4].flatMap((n) => [
        [4 * n + 3, 3 * n + 1],
        [3 * n + 2, 2 * n + 1],
      ]),
    );
    const committed = { ...places[2], offset: 4, metadata: 'round 4 ✓' };
    expect(await admin.committedOffsets(group, [places[2], places[0]], 'stable')).toEqual([committed, undefined]);
    const seen = follow(driver, places[2]);
    await seen.reach(10);
    expect(seen.values()).toEqual(['0', '1', '2', '3', '4']);
  });

  test('commits offsets alone, records alone, and nothing at all', async () => {
    const { driver, admin, group, place, producer } = await fixture(subject);
    const writer = await producer();
    await writer.commit();
    await writer.sendOffsets(group, [{ ...place, offset: 2 ** 40, metadata: '' }], null);
    await writer.commit();
    expect(await writer.send([])).toEqual([]);
    await writer.commit();
    await writer.send([write(place, ['alone'])]);
    await writer.commit();
    expect(await admin.committedOffsets(group, [place], 'stable')).toEqual([
      { ...place, offset: 2 ** 40, metadata: '' },
    ]);
    const seen = follow(driver, place);
    await seen.reach(2);
    expect(seen.values()).toEqual(['alone']);
  });

  test('holds stable offsets back while a transaction is open, but not the latest', async () => {
    const { admin, group, place, producer, quiet } = await fixture(subject);
    const writer = await producer();
    await writer.sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], null);
    await writer.commit();
    await writer.sendOffsets(group, [{ ...place, offset: 2, metadata: '' }], null);
    const stable = admin.committedOffsets(group, [place], 'stable');
    expect(await admin.committedOffsets(group, [place], 'latest')).toMatchObject([{ offset: 1 }]);
    expect(await Promise.race([stable, quiet().then(() => 'waiting')])).toBe('waiting');
    await writer.commit();
    expect(await stable).toMatchObject([{ offset: 2 }]);
  });

  test.for(['send', 'sendOffsets', 'commit'] as const)('fences an earlier producer at its next %s', async (call) => {
    const { driver, admin, connect, id, group, place, producer } = await fixture(subject);
    const zombie = await producer();
    const offsets = [{ ...place, offset: 7, metadata: '' }];
    await zombie.send([write(place, ['zombie'])]);
    await zombie.sendOffsets(group, offsets, null);
    const successor = await (await connect()).createProducer(id);
    expect(await admin.committedOffsets(group, [place], 'stable')).toEqual([undefined]);

    const calls = {
      send: () => zombie.send([write(place, ['zombie again'])]),
      sendOffsets: () => zombie.sendOffsets(group, offsets, null),
      commit: () => zombie.commit(),
    };
    await expect(calls[call]()).rejects.toMatchObject(interrupted);
    await expect(zombie.commit()).rejects.toMatchObject(interrupted);
    await zombie.close();

    const [end] = await successor.send([write(place, ['successor'])]);
    await successor.commit();
    const seen = follow(driver, place);
    await seen.reach(end);
    expect(seen.values()).toEqual(['successor']);
  });

  test('leaves a transaction open on close, for the next producer to end', async () => {
    const { driver, place, producer, commit, quiet } = await fixture(subject);
    const writer = await producer();
    await writer.send([write(place, ['abandoned'])]);
    await writer.close();
    const end = await commit(['behind it']);
    const seen = follow(driver, place);
    await seen.reach(0);
    await quiet();
    expect(seen.position).toBe(0);
    await producer();
    await seen.reach(end);
    expect(seen.values()).toEqual(['behind it']);
  });

  test('refuses a record above the limit, and then never commits the rest', async () => {
    const { driver, topic, place, producer, commit } = await fixture(subject, 1, { 'max.message.bytes': '20000' });
    const writer = await producer();
    await writer.send([write(place, ['small'])]);
    const tooLarge = { ...code('RECORD_TOO_LARGE'), message: expect.stringContaining(topic) };
    await expect(writer.send([write(place, [randomBytes(30_000)])])).rejects.toMatchObject(tooLarge);
    await expect(writer.commit()).rejects.toMatchObject(interrupted);
    await producer();
    const seen = follow(driver, place);
    await seen.reach(await commit(['after']));
    expect(seen.values()).toEqual(['after']);
  });

  test('refuses a record that no broker would take, whatever the topic allows', async () => {
    const { topic, place, producer } = await fixture(subject, 1, { 'max.message.bytes': '200000000' });
    const batches = [{ ...write(place, ['']).batches[0], records: Buffer.alloc(MAX_RECORD_BYTES + 1) }];
    await expect((await producer()).send([{ ...place, batches }])).rejects.toMatchObject({
      ...code('RECORD_TOO_LARGE'),
      message: expect.stringContaining(`${topic} is over the limit of ${MAX_RECORD_BYTES}`),
    });
  });

  test('carries a record of several megabytes where the topic allows it', async () => {
    const { driver, place, producer } = await fixture(subject, 1, { 'max.message.bytes': '12000000' });
    const value = randomBytes(10_000_000);
    const writer = await producer();
    await writer.send([write(place, [value])]);
    await writer.commit();
    const seen = follow(driver, place);
    await seen.reach(1);
    expect(seen.records.map((record) => record.value?.equals(value))).toEqual([true]);
  });

  test('refuses to write to a topic that is missing', async () => {
    const { producer } = await fixture(subject);
    const missing = write({ topic: unique('missing'), partition: 0 }, ['a']);
    await expect((await producer()).send([missing])).rejects.toMatchObject(code('TOPIC_MISSING'));
  });
}
