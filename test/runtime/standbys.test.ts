import { expect, it } from 'vitest';
import { start, TailraceError } from '../../src/index.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { app, byInitial, counting, out, wordCount, words } from '../dsl/support.ts';
import { served } from '../support/instances.ts';
import { cluster, gated, producing, type Running } from './cluster.ts';

const CHANGELOG = 'app.tailrace.count.changelog';
const standbysOf = ({ view }: Running) => view.tasks().flatMap(({ id, role }) => (role === 'standby' ? [id] : []));

/** Keeps every restore of the changelog from ending, until the function that it returns is called. */
function block({ broker }: ReturnType<typeof cluster>, only?: number) {
  const outcome = { state: 'open' } as { state: 'open' | 'aborted' };
  const batch = {
    baseOffset: 0,
    baseTimestamp: 0,
    maxTimestamp: 0,
    appendTime: false,
    count: 1,
    records: Buffer.alloc(0),
  };
  const logs = broker.topic(CHANGELOG).logs.filter((_, partition) => partition === (only ?? partition));
  for (const log of logs) log.append(batch, outcome);
  return () => {
    outcome.state = 'aborted';
    for (const log of logs) log.writeMarker(outcome);
  };
}

/** A disk whose writes wait while it is `full`. */
function slowDisk() {
  const disk = new MemoryDisk();
  const write = disk.write.bind(disk);
  let gate = Promise.resolve();
  let open = () => {};
  disk.write = (changes) => gate.then(() => write(changes));
  return {
    disk,
    hold() {
      gate = new Promise((resolve) => {
        open = resolve;
      });
    },
    release: () => open(),
  };
}

const keys = (count: number) => Array.from({ length: count }, (_, i) => String.fromCodePoint(0x4e00 + i));

it('standbys go to another rack than their task', async () => {
  const { time, join } = cluster(6);
  const fleet = await Promise.all(
    ['east', 'east', 'east', 'west'].map((rack) => join(wordCount, { standbys: 1, rack })),
  );
  await time.pass(3000);
  const stateful = (instance: Running) => served(instance).filter((id) => id.startsWith('count/'));
  expect(standbysOf(fleet[3])).toEqual(fleet.slice(0, 3).flatMap(stateful).sort());
  expect(fleet.slice(0, 3).flatMap(standbysOf).sort()).toEqual(stateful(fleet[3]));
});

it('a joining instance is not ready and has no task until it has caught up, and reads no faster than its disk writes', async () => {
  const { time, join, send, counts } = cluster();
  const first = await join();
  const { disk, hold, release } = slowDisk();
  send(0, keys(20_000));
  await time.pass(1000);
  const second = await join(wordCount, { disk, cacheBytes: 100_000 });
  await time.pass(0);
  hold();
  await time.pass(5000);
  send(0, 'a');
  await time.pass(500);
  expect([served(first).length, served(second), standbysOf(second).length, counts().a]).toEqual([4, [], 1, 1]);
  expect(second.view.obstacle).toMatch(/warming up/);
  release();
  await time.pass(2000);
  expect([served(first).length, served(second).length, second.view.obstacle]).toEqual([2, 2, undefined]);
});

it('a standby whose disk is stuck lags, and holds no more in memory', async () => {
  const { time, join, send } = cluster(1);
  const { disk, hold, release } = slowDisk();
  await join(wordCount, { standbys: 1 });
  await time.pass(1000);
  const second = await join(wordCount, { disk, cacheBytes: 100_000 });
  await time.pass(1000);
  const lag = () => second.view.tasks().find(({ role }) => role === 'standby')?.changelogLag;
  hold();
  send(0, keys(20_000));
  await time.pass(3000);
  expect(lag()).toBeGreaterThan(10_000);
  release();
  await time.pass(3000);
  expect(lag()).toBe(0);
});

it('a task moves only once the disk has what its long restore left in memory', async () => {
  const { time, join, send } = cluster();
  const { disk, hold, release } = slowDisk();
  await join();
  send(0, keys(25_000));
  await time.pass(1000);
  const write = disk.write.bind(disk);
  disk.write = (changes) => {
    const all = [...changes];
    if (all.length > 1000) hold();
    return write(all);
  };
  const second = await join(wordCount, { disk, cacheBytes: 64 << 20 });
  await time.pass(5000);
  const lags = second.view.tasks().flatMap(({ changelogLag }) => changelogLag ?? []);
  expect([served(second), Math.max(...lags)]).toEqual([[], 0]);
  disk.write = write;
  release();
  await time.pass(2000);
  expect(served(second)).toHaveLength(2);
});

it('a standby that has been away for longer than tombstones are kept starts again', async () => {
  const { time, broker, join, send, info, counts } = cluster(1);
  broker.ensureTopic(CHANGELOG, 1, { 'cleanup.policy': 'compact', 'delete.retention.ms': '12000' });
  const tuning = { standbys: 1, sessionTimeoutMs: 60_000 };
  const first = await join(wordCount, tuning);
  await time.pass(1000);
  const second = await join(wordCount, tuning);
  send(0, 'ab');
  await time.pass(30_000);
  send(0, 'ab');
  await time.pass(1000);
  const rebuilds = () => info.mock.calls.filter(([, message]) => /too old for its changelog/.test(message)).length;
  expect([standbysOf(second), rebuilds()]).toEqual([['count/0'], 0]);

  // Only its reading of the changelog stands still.
  const [store] = second.member?.tasks.task('count/0')?.stores ?? [];
  const tail = second.member?.tasks.changelogs.tailOf(store) as { apply: unknown; probed: unknown };
  Object.assign(tail, { apply: () => 0, probed() {} });
  await time.pass(7000);
  send(0, 'ab');
  await time.pass(1000);
  expect(rebuilds()).toBe(1);
  void first.stop();
  await time.pass(15_000);
  send(0, 'a');
  await time.pass(1000);
  expect(counts()).toEqual({ a: 4, b: 3 });
});

it('an instance that is stopped goes on until another has caught up, but not beyond its handover timeout', async () => {
  const { time, join, send, counts, warn } = cluster();
  const { disk, hold, release } = slowDisk();
  const first = await join(wordCount, { handoverTimeoutMs: 4000 });
  send(0, keys(20_000));
  await time.pass(1000);
  const second = await join(wordCount, { disk, cacheBytes: 100_000 });
  await time.pass(0);
  hold();
  let stopped = false;
  await time.pass(1000);
  void first.stop().then(() => (stopped = true));
  await time.pass(3000);
  send(0, 'ab');
  await time.pass(500);
  expect([stopped, served(first), counts()]).toMatchObject([false, ['count/0', 'count/1'], { a: 1, b: 1 }]);
  await time.pass(1000);
  expect(stopped).toBe(true);
  expect(warn).toHaveBeenCalledWith({ tasks: ['count/0', 'count/1'] }, expect.stringContaining('--handover-timeout'));
  release();
  send(0, 'ab');
  await time.pass(2000);
  expect([served(second).length, counts()]).toMatchObject([4, { a: 2, b: 2 }]);
});

it('instances that are all stopped at once do not wait for each other', async () => {
  const { time, join, warn } = cluster();
  const fleet = await Promise.all([join(), join(), join()]);
  await time.pass(1000);
  let stopped = 0;
  for (const instance of fleet) void instance.stop().then(() => stopped++);
  await time.pass(1000);
  expect([stopped, warn.mock.calls]).toEqual([3, []]);
});

it("tasks that stay put commit and answer while a dead instance's are restored", async () => {
  const world = cluster();
  const { time, join, send, counts } = world;
  const [first, second] = await Promise.all([join(), join()]);
  send(0, 'abcdefgh');
  await time.pass(1000);
  const [own] = first.view.states();
  second.kill();
  const unblock = block(world);
  await time.pass(12_000);
  for (const partition of [0, 1]) send(partition, 'abcdefgh');
  await time.pass(1000);
  expect([own.current, first.view.obstacle, first.view.restoring.length]).toEqual([true, undefined, 1]);
  expect(new Set(Object.values(counts()))).toEqual(new Set([1, 3]));
  unblock();
  await time.pass(1000);
  expect(new Set(Object.values(counts()))).toEqual(new Set([3]));
});

it('they do so also after a commit has failed meanwhile', async () => {
  const world = cluster();
  const { time, join, send } = world;
  let failing = false;
  const wrap = producing((real) => ({
    async commit() {
      if (!failing) return real.commit();
      failing = false;
      throw new TailraceError('TRANSACTION_INTERRUPTED', 'A broker was lost');
    },
  }));
  const [first, second] = await Promise.all([join(wordCount, { wrap }), join()]);
  send(0, 'abcdefgh');
  await time.pass(1000);
  const [lost] = second.view.states();
  second.kill();
  block(world, lost.partition);
  await time.pass(12_000);
  failing = true;
  send(0, 'abcdefgh');
  await time.pass(2000);
  expect([world.recoveries(), served(first).length]).toEqual([1, 3]);
});

it('a standby that cannot fetch stops counting as caught up', async () => {
  const { time, join, send } = cluster(1);
  let shut = false;
  await join(wordCount, { standbys: 1 });
  await time.pass(1000);
  const { view } = await join(wordCount, { wrap: gated((name) => shut && name === CHANGELOG) });
  await time.pass(2000);
  const standing = () => view.tasks().find(({ role }) => role === 'standby')?.caughtUp;
  expect(standing()).toBe(true);
  shut = true;
  send(0, keys(15_000));
  await time.pass(20_000);
  expect(standing()).toBe(false);
});

it('a stop with nothing to commit does not vouch for state that others may have moved on from', async () => {
  const { time, join, send } = cluster(1);
  const instance = await join();
  send(0, 'a');
  await time.pass(1000);
  const stamp = () => instance.env.directory.localState('count/0').checkpoint?.time;
  const before = stamp();
  await time.pass(5000);
  void instance.stop();
  await time.pass(1000);
  expect([stamp(), before]).toEqual([before, expect.any(Number)]);
});

it('a topic, a shuffle and an operator of one name are tasks of their own', async () => {
  const { time, join, send, counts } = cluster(1);
  const alike = app(() => [words().pipe(byInitial('in'), counting('in'), out())]);
  const fleet = await Promise.all([join(alike), join(alike)]);
  send(0, 'aa');
  await time.pass(1000);
  expect([fleet.flatMap(served).sort(), counts()]).toEqual([['in/0', 'source:in/0'], { a: 2 }]);
});

it.for([
  [{ standbys: 1, driver: 'confluent' }, /confluent driver cannot keep standbys/],
  [{ standbys: -1 }, /cannot be -1 standbys/],
] as const)('%o is refused before anything is opened', async ([options, message]) => {
  await expect(start(wordCount, { brokers: [], ...options })).rejects.toMatchObject({
    code: 'INVALID_USAGE',
    message: expect.stringMatching(message),
  });
});
