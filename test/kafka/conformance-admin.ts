import { expect, test } from 'vitest';
import { code, eventually, fixture, follow, type Subject, unique, write } from './conformance-support.ts';

export function adminConformance(subject: Subject) {
  test('describes topics in the order asked, and creates none by asking', async () => {
    const { admin, topic } = await fixture(subject, 3);
    const missing = unique('missing');
    const described = { name: topic, id: expect.stringMatching(/^[\w-]{22}$/), partitions: 3 };
    expect(await admin.describeTopics([missing, topic])).toEqual([undefined, described]);
    expect(await admin.listTopics()).toContain(topic);
    expect(await admin.listTopics()).not.toContain(missing);
  });

  test('answers empty lists with empty lists', async () => {
    const { admin, group } = await fixture(subject);
    expect(await admin.describeTopics([])).toEqual([]);
    expect(await admin.listOffsets([], 'end')).toEqual([]);
    expect(await admin.committedOffsets(group, [], 'stable')).toEqual([]);
    await Promise.all([admin.createTopics([]), admin.deleteTopics([]), admin.deleteRecords([])]);
  });

  test('creates topics with their configuration, and leaves existing ones as they are', async () => {
    const { admin, topic } = await fixture(subject, 2, { 'cleanup.policy': 'compact' });
    const other = unique('other');
    await admin.createTopics([topic, other].map((name) => ({ name, partitions: 4, config: {} })));
    expect((await admin.describeTopics([topic, other])).map((info) => info?.partitions)).toEqual([2, 4]);
    expect(await admin.topicConfig(topic)).toMatchObject({ 'cleanup.policy': 'compact' });
    expect(await admin.topicConfig(other)).toMatchObject({
      'cleanup.policy': 'delete',
      'max.message.bytes': '1048588',
    });
  });

  test('lets two clients create the same topic at once', async () => {
    const { admin, connect } = await fixture(subject);
    const topic = { name: unique('raced'), partitions: 2, config: {} };
    const other = await connect();
    await Promise.all([admin.createTopics([topic]), other.admin.createTopics([topic])]);
    expect(await other.admin.describeTopics([topic.name])).toMatchObject([{ partitions: 2 }]);
  });

  test('grows a topic, and never shrinks one', async () => {
    const { admin, topic, commit } = await fixture(subject, 2);
    await commit(['before']);
    for (const count of [4, 4, 1]) await admin.growTopic(topic, count);
    expect(await admin.describeTopics([topic])).toMatchObject([{ partitions: 4 }]);
    expect(await commit(['after'], { topic, partition: 3 })).toBe(1);
  });

  test('gives a re-created topic a new id and an empty log', async () => {
    const { admin, topic, places, commit } = await fixture(subject);
    await commit(['old']);
    const [before] = await admin.describeTopics([topic]);
    await admin.deleteTopics([topic, unique('missing')]);
    expect(await admin.describeTopics([topic])).toEqual([undefined]);
    await admin.createTopics([{ name: topic, partitions: 1, config: {} }]);
    expect((await admin.describeTopics([topic]))[0]?.id).not.toBe(before?.id);
    expect(await admin.listOffsets(places, 'end')).toEqual([0]);
  });

  test('lists the high watermark as the end, beyond an open transaction', async () => {
    const { admin, places, producer } = await fixture(subject, 3);
    await (await producer()).send([write(places[0], ['a']), write(places[2], ['b', 'c'])]);
    expect(await admin.listOffsets(places.toReversed(), 'end')).toEqual([2, 0, 1]);
    expect(await admin.listOffsets(places, 'start')).toEqual([0, 0, 0]);
  });

  test('deletes records below an offset, inside a batch too', async () => {
    const { driver, admin, place, commit } = await fixture(subject);
    const end = await commit(['a', 'b', 'c']);
    await admin.deleteRecords([{ ...place, offset: 2 }]);
    await admin.deleteRecords([{ ...place, offset: 1 }]);
    expect(await admin.listOffsets([place], 'start')).toEqual([2]);
    const seen = follow(driver, place, 2);
    await seen.reach(end);
    expect(seen.values()).toEqual(['c']);
  });

  test('says which topic is missing', async () => {
    const { admin, topic } = await fixture(subject);
    const missing = unique('missing');
    const error = { ...code('TOPIC_MISSING'), message: expect.stringContaining(missing) };
    await Promise.all([
      expect(admin.listOffsets([{ topic: missing, partition: 0 }], 'end')).rejects.toMatchObject(error),
      expect(admin.topicConfig(missing)).rejects.toMatchObject(error),
      expect(admin.growTopic(missing, 2)).rejects.toMatchObject(error),
      expect(admin.listOffsets([{ topic, partition: 1 }], 'end')).rejects.toMatchObject(code('TOPIC_MISSING')),
    ]);
  });

  test('treats an unknown group as empty, and deletes a group with its offsets', async () => {
    const { admin, group, place, producer } = await fixture(subject);
    expect(await admin.describeGroup(group)).toEqual({ stable: true, members: [] });
    await admin.deleteGroup(group);

    const writer = await producer();
    await writer.sendOffsets(group, [{ ...place, offset: 0, metadata: '' }], null);
    await writer.commit();
    expect(await admin.committedOffsets(group, [place], 'stable')).toMatchObject([{ offset: 0 }]);
    await admin.deleteGroup(group);
    await eventually(async () => expect(await admin.committedOffsets(group, [place], 'stable')).toEqual([undefined]));
  });

  test('rejects pending and later calls once the driver is closed', async () => {
    const { admin, connect, group, place, producer } = await fixture(subject);
    await (await producer()).sendOffsets(group, [{ ...place, offset: 1, metadata: '' }], null);
    const other = await connect();
    const pending = expect(other.admin.committedOffsets(group, [place], 'stable')).rejects.toThrow();
    await admin.listTopics();
    await other.close();
    await pending;
    await expect(other.admin.listTopics()).rejects.toThrow();
  });
}
