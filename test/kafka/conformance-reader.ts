import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import type { Header } from '../../src/kafka/records/batch.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { code, eventually, fixture, follow, recordsOf, type Subject, unique, write } from './conformance-support.ts';

const DAY_MS = 86_400_000;

export function readerConformance(subject: Subject) {
  test('gives one chunk from an empty partition, and then what is committed', async () => {
    const { driver, place, commit, quiet } = await fixture(subject);
    const seen = follow(driver, place);
    await seen.reach(0);
    await quiet();
    expect(seen).toMatchObject({ chunks: 1, position: 0, atEnd: true, records: [] });

    await commit(['a', 'b']);
    await seen.reach(3);
    expect(seen.values()).toEqual(['a', 'b']);
    expect(seen.position).toBe(3); // Beyond the marker.
  });

  test('starts inside a batch, on a marker and at the end', async () => {
    const { driver, admin, place, commit } = await fixture(subject);
    await commit(['a', 'b', 'c']);
    await eventually(async () => expect(await admin.listOffsets([place], 'end')).toEqual([4]));
    const feeds = [1, 3, 4].map((offset) => follow(driver, place, offset));
    await Promise.all(feeds.map((seen) => seen.reach(4)));
    expect(feeds.map((seen) => seen.values())).toEqual([['b', 'c'], [], []]);
  });

  test('keeps nulls, empty and binary fields, headers and far-apart timestamps', async () => {
    const { driver, place, producer } = await fixture(subject, 1, { 'retention.ms': '-1' });
    const now = Date.now();
    const [none, bytes] = [Buffer.alloc(0), Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))];
    const headers: Header[] = [
      ['twice', bytes],
      ['twice', none],
      ['naïve', Buffer.from('é')],
    ];
    const records = [
      { key: null, value: null, timestamp: now - 40 * DAY_MS, headers: [] },
      { key: none, value: none, timestamp: now, headers },
      { key: Buffer.alloc(4), value: null, timestamp: 1, headers: [] },
      { key: null, value: bytes, timestamp: now - 400 * DAY_MS, headers },
    ];
    const batches = new BatchWriter(100_000);
    for (const { key, value, timestamp, headers } of records) batches.append(key, value, timestamp, headers);
    const writer = await producer();
    await writer.send([{ ...place, batches: batches.drain() }]);
    await writer.commit();

    const seen = follow(driver, place);
    await seen.reach(records.length);
    expect(seen.records).toEqual(records.map((record, offset) => ({ offset, ...record })));
  });

  test('stops before an open transaction, and counts that as the end', async () => {
    const { driver, place, producer, commit, quiet } = await fixture(subject);
    const seen = follow(driver, place);
    await commit(['first']);
    await seen.reach(2);
    const open = await producer();
    await open.send([write(place, ['open'])]);
    await commit(['behind it']);
    const late = follow(driver, place);
    await late.reach(2);
    await quiet();
    for (const feed of [seen, late]) expect([feed.values(), feed.position, feed.atEnd]).toEqual([['first'], 2, true]);

    await open.commit();
    await seen.reach(6);
    expect(seen.values()).toEqual(['first', 'open', 'behind it']);
  });

  test('skips aborted records, among committed ones and at the end of the log', async () => {
    const { driver, admin, place, producer, commit } = await fixture(subject);
    const doomed = await producer();
    await doomed.send([write(place, ['aborted'])]);
    await commit(['between']);
    await doomed.send([write(place, ['aborted too'])]);
    const successor = await producer();
    await successor.send([write(place, ['same id'])]);
    await successor.commit();
    await successor.send([write(place, ['aborted last'])]);
    await producer();
    await eventually(async () => expect(await admin.listOffsets([place], 'end')).toEqual([9]));

    const [whole, fromInside] = [follow(driver, place), follow(driver, place, 3)];
    await Promise.all([whole.reach(9), fromInside.reach(9)]);
    expect(whole.values()).toEqual(['between', 'same id']);
    expect(fromInside.values()).toEqual(['same id']);
  });

  test('delivers a backlog of large and small batches in order, and is at the end only then', async () => {
    const { driver, place, producer } = await fixture(subject);
    const values = Array.from({ length: 120 }, (_, i) => randomBytes(i % 15 === 0 ? 900_000 : 10_000));
    const writer = await producer();
    expect(await writer.send([write(place, values, 50_000)])).toEqual([values.length]);
    await writer.commit();
    await follow(driver, place, values.length).reach(values.length + 1);

    const seen = follow(driver, place);
    await seen.until(() => seen.atEnd === true);
    expect(seen.records.map(({ offset }) => offset)).toEqual([...values.keys()]);
    expect(seen.records.every(({ value }, index) => value?.equals(values[index]))).toBe(true);
  });

  test('serves one feed while another is left full, and reopens a closed one elsewhere', async () => {
    const { driver, places, producer } = await fixture(subject, 2);
    const writer = await producer();
    const backlog = Array.from({ length: 12 }, () => randomBytes(500_000));
    await writer.send([write(places[0], backlog), write(places[1], ['a', 'b'])]);
    await writer.commit();

    const reader = driver.createReader(() => {});
    const firstValue = async (offset: number) => {
      const feed = reader.open({ ...places[1], offset });
      const value = await eventually(() => {
        const record = recordsOf(feed.take()?.batches ?? []).find((record) => record.offset >= offset);
        if (!record) throw new Error('No record yet.');
        return record.value?.toString();
      });
      feed.close();
      return value;
    };
    reader.open({ ...places[0], offset: 0 });
    expect([await firstValue(1), await firstValue(0)]).toEqual(['b', 'a']);
    await reader.close();
  });

  test('ends a feed that is outside the log, and no other', async () => {
    const { driver, admin, places, commit } = await fixture(subject, 3);
    for (const place of places) await commit(['a', 'b'], place);
    await admin.deleteRecords([{ ...places[0], offset: 1 }]);
    const reader = driver.createReader(() => {});
    const [below, beyond, inside] = [0, 100, 0].map((offset, index) => reader.open({ ...places[index], offset }));
    for (const feed of [below, beyond]) {
      await eventually(() => expect(() => feed.take()).toThrow(expect.objectContaining(code('OFFSET_OUT_OF_RANGE'))));
    }
    await eventually(() => expect(recordsOf(inside.take()?.batches ?? [])).not.toEqual([]));
  });

  test('ends a feed whose topic is missing, or is deleted under it', async () => {
    const { driver, admin, topic, place } = await fixture(subject);
    const [never, deleted] = [follow(driver, { topic: unique('missing'), partition: 0 }), follow(driver, place)];
    await deleted.reach(0);
    await admin.deleteTopics([topic]);
    for (const seen of [never, deleted]) await expect(seen.reach(1)).rejects.toMatchObject(code('TOPIC_MISSING'));
  });
}
