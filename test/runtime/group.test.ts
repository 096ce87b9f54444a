import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { mapAsync, type Topology } from '../../src/index.ts';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import { silentLogger } from '../../src/logger.ts';
import { Metrics } from '../../src/metrics.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { DEFAULT_TUNING } from '../../src/runtime/environment.ts';
import { assignTasks } from '../../src/runtime/group/balance.ts';
import { Instance } from '../../src/runtime/instance.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { app, byInitial, counting, out, wordCount, words } from '../dsl/support.ts';
import { ProcessClock, VirtualTime } from '../simulation/virtual-time.ts';

describe('the assignor', () => {
  const groupsOf = (sizes: number[]) => sizes.map((size, g) => Array.from({ length: size }, (_, p) => `${g}/${p}`));
  const running = (shares: Iterable<[string, string[]]>) =>
    new Map([...shares].map(([id, tasks]) => [id, { running: tasks, stored: {} }]));
  const spread = (counts: number[]) => Math.max(...counts) - Math.min(...counts);

  it('gives out every task once, evenly, and moves none while the members stay the same', () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 6 });
    fc.assert(
      fc.property(
        sizes,
        fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 4 }),
        (counts, memberships) => {
          const groups = groupsOf(counts);
          let shares = new Map<string, string[]>();
          for (const size of memberships) {
            shares = assignTasks(
              groups,
              running(Array.from({ length: size }, (_, i) => [`m${i}`, shares.get(`m${i}`) ?? []])),
            );
            const lists = [...shares.values()];
            expect(lists.flat().sort()).toEqual(groups.flat().sort());
            for (const tasks of [groups.flat(), ...groups]) {
              expect(
                spread(lists.map((list) => list.filter((task) => tasks.includes(task)).length)),
              ).toBeLessThanOrEqual(1);
            }
            expect(assignTasks(groups, running([...shares].reverse()))).toEqual(shares);
          }
        },
      ),
      { seed: 1, numRuns: 300 },
    );
  });

  it('gives a task that must move to the disk with the most of its state', () => {
    const members = new Map([
      ['old', { running: ['0/0', '0/1', '0/2'], stored: { '0/0': 9, '0/1': 9, '0/2': 9 } }],
      ['fresh', { running: [], stored: {} }],
      ['back', { running: [], stored: { '0/0': 8 } }],
    ]);
    expect(assignTasks(groupsOf([3]), members).get('back')).toEqual(['0/0']);
  });
});

function cluster() {
  const time = new VirtualTime();
  const broker = new EmbeddedBroker(time);
  const warn = vi.fn();
  broker.ensureTopic('in', 2);
  const join = async (topology: Topology = wordCount) => {
    const clock = new ProcessClock(time);
    const directory = await StateDirectory.open(new MemoryDisk(), 1 << 20);
    const env = {
      ...DEFAULT_TUNING,
      driver: broker.connect(clock),
      directory,
      clock,
      logger: { ...silentLogger, warn },
      metrics: new Metrics(),
    };
    return Object.assign(new Instance(env, layOutFor(topology, {})), { clock });
  };
  const send = (partition: number, letters: string) =>
    load(
      broker,
      [...letters].map((letter) => ({ topic: 'in', partition, key: null, value: Buffer.from(letter), headers: [] })),
      time.now(),
    );
  const counts = () =>
    Object.fromEntries(
      [...committedRecords(broker, 'out')].map(({ key, value }) => [String(key), Number(String(value))]),
    );
  return { time, broker, join, send, counts, warn };
}

it('a rebalance in mid-restore loses nothing, and the restore does not cost the instance its place', async () => {
  const { time, broker, join, send, counts } = cluster();
  const first = await join();
  send(0, 'abcdabcd');
  await time.pass(1000);
  void first.stop();
  await time.pass(1000);

  // An open transaction in the changelogs keeps any restore from ending.
  const blocker = { state: 'open' } as { state: 'open' | 'aborted' };
  const { logs } = broker.topic('app.tailrace.count.changelog');
  for (const log of logs)
    log.append(
      { baseOffset: 0, baseTimestamp: 0, maxTimestamp: 0, appendTime: false, count: 1, records: Buffer.alloc(0) },
      blocker,
    );
  const second = await join();
  await time.pass(3 * DEFAULT_TUNING.sessionTimeoutMs);
  expect([second.serving, second.tenure?.restoring.length, broker.group('app').describe().members.length]).toEqual([
    undefined,
    2,
    1,
  ]);

  const third = await join();
  await time.pass(2000);
  expect([second, third].map(({ tenure }) => tenure?.restoring.length)).toEqual([1, 1]);
  blocker.state = 'aborted';
  for (const log of logs) log.writeMarker(blocker);
  send(1, 'abcd');
  await time.pass(1000);
  expect(counts()).toEqual({ a: 3, b: 3, c: 3, d: 3 });
});

it('a task that stays put keeps its store, and shuffle records are purged once read', async () => {
  const { time, broker, join, send } = cluster();
  const first = await join();
  send(0, 'abcdabcd');
  await time.pass(1000);
  const shards = first.tenure?.shop.stores.map(({ shard }) => shard);
  await join();
  await time.pass(2000);
  expect(shards).toContain(first.serving?.shop.stores[0].shard);
  expect(first.serving?.restoring.map(({ total }) => total)).toEqual([1]);

  for (const partition of [0, 1]) send(partition, 'abcd');
  await time.pass(11_000);
  const { logs } = broker.topic('app.tailrace.by-initial.shuffle');
  expect(logs.map(({ start, end }) => start > 0 && start === end)).toEqual([true, true]);
});

it('a frozen instance answers no queries once its lease is out', async () => {
  const { time, join } = cluster();
  const instance = await join();
  await time.pass(1000);
  expect(instance.serving).toBeDefined();
  instance.clock.frozenUntil = Number.MAX_SAFE_INTEGER;
  await time.pass(DEFAULT_TUNING.sessionTimeoutMs - 1000);
  expect([instance.tenure?.running, instance.serving]).toEqual([true, undefined]);
});

it('an instance with another topology is turned away, and the rest carry on', async () => {
  const { time, join, send, counts } = cluster();
  await join();
  await time.pass(1000);
  const stranger = await join(app(() => [words().pipe(byInitial(), counting(), counting('more', 'more'), out())]));
  send(0, 'aa');
  await time.pass(5000);
  await expect(stranger.finished).rejects.toMatchObject({
    code: 'TOPOLOGY_CHANGED',
    message: expect.stringContaining('runs another topology'),
  });
  send(1, 'a');
  await time.pass(1000);
  expect(counts()).toEqual({ a: 3 });
});

it('partitions that are added while it runs are read', async () => {
  const { time, join, send, counts } = cluster();
  await join();
  await time.pass(1000);
  send(0, 'a');
  send(5, 'a');
  await time.pass(12_000);
  expect(counts()).toEqual({ a: 2 });
});

it('every instance refuses state whose offsets have expired, also one whose own tasks have none', async () => {
  const { time, broker, join, send } = cluster();
  const first = await join();
  send(0, 'aa');
  await time.pass(1000);
  void first.stop();
  await time.pass(1000);
  broker.groups.clear();
  const instances = await Promise.all([join(), join(), join(), join()]);
  await time.pass(5000);
  expect(broker.groups.get('app')?.offsets.size ?? 0).toBe(0);
  for (const { finished } of instances) await expect(finished).rejects.toMatchObject({ code: 'INPUT_LOST' });
});

it('a call that does not settle is named for as long as it holds up the commit, and a quick one never is', async () => {
  const { time, join, send, counts, warn } = cluster();
  let answer = () => {};
  const lookUp = (word: string) =>
    new Promise<string>((resolve) => {
      if (word === 'b') answer = () => resolve(word);
      else time.after(3000, () => resolve(word));
    });
  await join(app(() => [words().pipe(mapAsync(lookUp, { concurrency: 1 }), byInitial(), counting(), out())]));
  send(0, 'aaaaaaaab');
  await time.pass(25_000);
  expect(warn).not.toHaveBeenCalled();

  await time.pass(30_000);
  const warning = [
    expect.objectContaining({ operator: 'lookUp' }),
    expect.stringMatching(/mapAsync 'lookUp' settles, at topic in, partition 0, offset 8/),
  ];
  expect(warn.mock.calls).toEqual([warning, warning]);

  answer();
  await time.pass(30_000);
  expect([counts(), warn.mock.calls.length]).toEqual([{ a: 8, b: 1 }, 2]);
});

it.each([
  ['deleted', () => {}],
  [
    'created anew',
    (broker: EmbeddedBroker, name: string) => broker.ensureTopic(name, 2, { 'cleanup.policy': 'compact' }),
  ],
])('a changelog that is %s under a running instance stops it', async (_, afterwards) => {
  const { time, broker, join, send } = cluster();
  const instance = await join();
  send(0, 'abcd');
  await time.pass(1000);
  broker.deleteTopic('app.tailrace.count.changelog');
  afterwards(broker, 'app.tailrace.count.changelog');
  send(0, 'abcd');
  await time.pass(15_000);
  await expect(instance.finished).rejects.toMatchObject({ message: expect.stringContaining('count.changelog') });
});

it('input that is deleted ahead of a running instance stops it, with the lost range', async () => {
  const { time, broker, join, send, counts } = cluster();
  const instance = await join();
  send(0, 'a');
  await time.pass(1000);
  instance.clock.frozenUntil = time.now() + 500;
  send(0, 'aaa');
  broker.log({ topic: 'in', partition: 0 }).deleteBelow(3);
  await time.pass(2000);
  await expect(instance.finished).rejects.toMatchObject({
    code: 'INPUT_LOST',
    message: expect.stringContaining('Offsets 1 to 2 of in-0'),
  });
  expect(counts()).toEqual({ a: 1 });
});
