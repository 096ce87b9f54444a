import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import {
  coProcess,
  keyBy,
  keyedSource,
  listState,
  partitionedSource,
  process,
  text,
  topic,
  valueState,
} from '../../src/index.ts';
import { load } from '../../src/kafka/embedded/contents.ts';
import { RecordCursor } from '../../src/kafka/records/cursor.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { provision } from '../../src/runtime/plan/provision.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { app, byInitial, counting, out, wordCount, words } from '../dsl/support.ts';
import { runEmbedded } from '../support/embedded.ts';

const CHANGELOG = 'app.tailrace.count.changelog';
const changelog = { topic: CHANGELOG, partition: 0 };
const refusal = (code: string, message: RegExp) => ({ code, message: expect.stringMatching(message) });

/** A stopped word count that has seen three words with an a, in three commits. */
async function stopped(topology = wordCount, options = {}) {
  const run = runEmbedded(topology, { in: 1 }, options);
  for (const word of ['ant', 'ape', 'asp']) await run.send('in', [word]);
  await run.stop();
  return run;
}

/** The same application with another topology. */
function redeploy(run: Awaited<ReturnType<typeof stopped>>, build: Parameters<typeof app>[0]) {
  return Object.assign(run, { layout: layOutFor(app(build), {}) }).settle();
}

describe('a restore', () => {
  it.each([true, false])('ends at a changelog whose last batch was aborted (disk kept: %s)', async (keepDisk) => {
    const run = await stopped();
    const writer = new BatchWriter(1000);
    writer.append(run.records(CHANGELOG).findLast(({ value }) => value === '3')?.key as string, '99', 0);
    const driver = run.broker.connect();
    await (await driver.createProducer('zombie')).send([{ ...changelog, batches: writer.drain() }]);
    await driver.createProducer('zombie');
    await run.stop({ keepDisk });
    await run.send('in', ['auk']);
    expect(run.values('out').at(-1)).toBe('4');
  });

  it('steps over the gaps that compaction leaves', async () => {
    const run = await stopped();
    const newest = new Map(run.records(CHANGELOG).map(({ key, offset }) => [key, offset]));
    const before = run.records(CHANGELOG).length;
    run.broker.log(changelog).clean((batch) => {
      const kept = [];
      for (const cursor = new RecordCursor(batch); cursor.next(); ) {
        const writer = new BatchWriter(1000);
        writer.append(cursor.key(), cursor.value(), cursor.timestamp);
        if (newest.get(String(cursor.key())) === cursor.offset)
          kept.push({ ...writer.drain()[0], baseOffset: cursor.offset });
      }
      return kept;
    });
    expect(run.records(CHANGELOG).length).toBeLessThan(before);
    await run.stop({ keepDisk: false });
    await run.send('in', ['auk']);
    expect(run.values('out').at(-1)).toBe('4');
  });

  it('replays nothing when the disk is up to date, but all when it may have missed a tombstone', async () => {
    const run = await stopped();
    const replayed = async () =>
      (await run.settle()).view.tasks().flatMap(({ restores }) => restores.map(({ total }) => total));
    expect(await replayed()).toEqual([1]);
    await run.stop();
    const { end } = run.broker.log(changelog);
    run.broker.log(changelog).end += 2;
    run.now += 86_400_000;
    expect(await replayed()).toEqual([end + 2]);
  });

  it('drops local state after the application was reset elsewhere', async () => {
    const run = await stopped();
    run.broker.deleteTopic(CHANGELOG);
    run.broker.groups.clear();
    await run.settle();
    expect(run.values('out')).toEqual(['1', '2', '3', '1', '2', '3']);
  });
});

describe('a start is refused', () => {
  it.each([true, false])('when a changelog was deleted (disk kept: %s)', async (keepDisk) => {
    const run = await stopped();
    run.broker.deleteTopic(CHANGELOG);
    await run.stop({ keepDisk });
    await expect(run.settle()).rejects.toMatchObject(
      refusal('TOPOLOGY_CHANGED', /count\.changelog was deleted or created anew.*reset/),
    );
  });

  it('when the offsets have expired, and the state has not', async () => {
    const run = await stopped();
    run.broker.groups.clear();
    await expect(run.settle()).rejects.toMatchObject(
      refusal('INPUT_LOST', /holds state, but the group 'app' has no offsets.*--app-id.*reset/),
    );
  });

  it.each([false, true])(
    'when retention has deleted unread input, unless it may be skipped (%s)',
    async (skipLostInput) => {
      const run = await stopped(wordCount, { skipLostInput });
      run.put(
        ['a3', 'a4', 'a5'].map((word) => ({
          topic: 'in',
          partition: 0,
          key: null,
          value: Buffer.from(word),
          headers: [],
        })),
      );
      run.broker.log({ topic: 'in', partition: 0 }).deleteBelow(5);
      if (skipLostInput) await run.settle();
      else
        await expect(run.settle()).rejects.toMatchObject(
          refusal('INPUT_LOST', /^Offsets 3 to 4 of in-0 were deleted.*--skip-lost-input/),
        );
      expect(run.values('out')).toHaveLength(skipLostInput ? 4 : 3);
    },
  );

  const keeping = (state) => () => [words().pipe(byInitial(), process({ name: 'count', state, onValue() {} }))];

  it.each([
    [
      'an operator is renamed',
      () => [words().pipe(byInitial(), counting('tally'))],
      /no longer has the operator 'count'.*count\.changelog/,
    ],
    ['a store is renamed', keeping({ tallies: valueState() }), /'count' no longer has the store 'counts'/],
    [
      'a store changes its kind',
      keeping({ counts: listState() }),
      /value state in the store 'counts', which is now list state/,
    ],
    [
      'keys are spelled another way',
      () => [
        words().pipe(
          keyBy('by-initial', (word) => word[0], { key: text }),
          counting(),
        ),
      ],
      /default key codec/,
    ],
    [
      'a shuffle gets more partitions',
      () => [
        words().pipe(
          keyBy('by-initial', (word) => word[0], { partitions: 2 }),
          counting(),
        ),
      ],
      /has 1 partitions, but the shuffle 'by-initial' now has 2/,
    ],
  ])('when %s', async (_, build, message) => {
    await expect(redeploy(await stopped(), build)).rejects.toMatchObject(refusal('TOPOLOGY_CHANGED', message));
  });

  it('when a shuffle with unread records is gone, but not when it was read', async () => {
    const renamed = () => [words().pipe(byInitial('by-letter'), counting(), out())];
    const run = await stopped(wordCount, { handover: false });
    await redeploy(run, renamed);
    await run.send('in', ['auk']);
    await run.stop();
    expect(run.values('out').at(-1)).toBe('4');
    load(
      run.broker,
      run
        .records('in')
        .map(() => ({ topic: 'app.tailrace.by-initial.shuffle', partition: 0, key: null, value: null, headers: [] })),
      0,
    );
    await expect(run.settle()).rejects.toMatchObject(
      refusal('TOPOLOGY_CHANGED', /shuffle 'by-initial', whose unread records/),
    );
  });

  it('when keyed topics that meet have different counts, or one has grown', async () => {
    const keyed = (name: string) => keyedSource(topic(name, { key: text, value: text }));
    const topology = app(() => [coProcess(keyed('a'), keyed('b'), { name: 'meet', left() {}, right() {} })]);
    await expect(runEmbedded(topology, { a: 2, b: 3 }).settle()).rejects.toMatchObject(
      refusal('TOPIC_MISMATCH', /'a' has 2 partitions and the source 'b' has 3/),
    );
    const run = runEmbedded(topology, { a: 2, b: 2 });
    await run.settle();
    await run.stop();
    for (const name of ['a', 'b']) run.broker.ensureTopic(name, 4);
    await expect(run.settle()).rejects.toMatchObject(
      refusal('TOPOLOGY_CHANGED', /meet\.changelog has 2 partitions, but the source 'a' now has 4/),
    );
  });

  it('when an input is missing, before anything is created', async () => {
    const run = runEmbedded(wordCount, { inn: 1 });
    await expect(run.settle()).rejects.toMatchObject(
      refusal('TOPIC_MISSING', /topic in does not exist.*The cluster has inn\./),
    );
    expect([...run.broker.topics.keys()]).toEqual(['inn']);
  });

  it('when an internal topic could lose records', async () => {
    const { broker, layout } = runEmbedded(wordCount, { in: 1, [CHANGELOG]: 1 });
    await expect(provision(layout, broker.connect().admin)).rejects.toMatchObject(
      refusal('TOPIC_MISMATCH', /Set cleanup.policy=compact/),
    );
  });

  it('when a changelog, shuffle or state directory is in a newer format', async () => {
    for (const [name, key] of [
      [CHANGELOG, '\x02x'],
      ['app.tailrace.by-initial.shuffle', '\x09x'],
    ]) {
      const run = await stopped();
      await expect(run.send(name, ['value'], { key })).rejects.toMatchObject(
        refusal('UNSUPPORTED_FORMAT', new RegExp(`${name}.*format ${key.charCodeAt(0)}.*upgrade`)),
      );
    }
    const disk = new MemoryDisk();
    await disk.write([['i', '{"format":2}']]);
    await expect(StateDirectory.open(disk, 1)).rejects.toMatchObject(refusal('UNSUPPORTED_FORMAT', /format 2/));
  });
});

it('added input partitions are read, and leave state where it is', async () => {
  const topology = app(() => [
    words().pipe(byInitial(), counting(), out()),
    partitionedSource(topic('in', { value: text })).pipe(counting('per-partition', 'sizes'), out('sizes')),
  ]);
  const run = await stopped(topology);
  await run.send('in', ['auk'], { partition: 4 });
  await run.send('in', ['ass'], { partition: 0 });
  expect(run.values('out').slice(3)).toEqual(['4', '5']);
  expect(
    run
      .records('sizes')
      .slice(3)
      .map(({ key, value }) => `${key} ${value}`),
  ).toEqual(['in-4 1', 'in-0 4']);
});

it('a dead letter that is too large for its topic commits nothing, and is written once the limit is raised', async () => {
  const refuse = map((word: string) => {
    if (word.length > 3) throw new Error('too long');
    return word;
  });
  const run = runEmbedded(
    app(() => [words().pipe(refuse, out())], 'dead'),
    { in: 1 },
  );
  run.broker.ensureTopic('dead', 1, { 'max.message.bytes': '1000' });
  await expect(run.send('in', ['a'.repeat(2000), 'ant'])).rejects.toMatchObject(
    refusal('RECORD_TOO_LARGE', /topic dead.*max\.message\.bytes/),
  );
  await run.stop().catch(() => {});
  expect(run.values('out')).toEqual([]);

  Object.assign(run.broker.topic('dead').config, { 'max.message.bytes': '3000' });
  await run.settle();
  expect(run.values('dead').map((letter) => JSON.parse(letter).record.payload)).toEqual(['a'.repeat(2000)]);
  expect(run.values('out')).toEqual(['"ant"']);
});
