import { expect, it } from 'vitest';
import type { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { DEFAULT_TUNING } from '../../src/runtime/environment.ts';
import { app, byInitial, counting, out, words } from '../dsl/support.ts';
import { served } from '../support/instances.ts';
import { cluster, eager } from './cluster.ts';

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
  expect([served(second), second.view.restoring.length, broker.group('app').describe().members.length]).toEqual([
    [],
    2,
    1,
  ]);

  const third = await join();
  await time.pass(2000);
  expect([second, third].map(({ view }) => view.restoring.length)).toEqual([1, 1]);
  blocker.state = 'aborted';
  for (const log of logs) log.writeMarker(blocker);
  send(1, 'abcd');
  await time.pass(1000);
  expect(counts()).toEqual({ a: 3, b: 3, c: 3, d: 3 });
});

it('a task that stays put runs on as it is, and shuffle records are purged once read', async () => {
  const { time, broker, join, send } = cluster();
  const first = await join();
  send(0, 'abcdabcd');
  await time.pass(1000);
  const before = first.view.states();
  await join();
  await time.pass(2000);
  expect(before.map(({ current }) => current).sort()).toEqual([false, true]);

  for (const partition of [0, 1]) send(partition, 'abcd');
  await time.pass(11_000);
  const { logs } = broker.topic('app.tailrace.by-initial.shuffle');
  expect(logs.map(({ start, end }) => start > 0 && start === end)).toEqual([true, true]);
});

it('a frozen instance answers no queries once its lease is out', async () => {
  const { time, join } = cluster();
  const instance = await join();
  await time.pass(1000);
  expect(served(instance)).toHaveLength(4);
  instance.clock.frozenUntil = Number.MAX_SAFE_INTEGER;
  await time.pass(DEFAULT_TUNING.sessionTimeoutMs - 1000);
  expect([instance.member?.settled, served(instance), instance.view.states()]).toEqual([true, [], []]);
});

it('in an eager group, an instance with another topology is turned away, and the rest carry on', async () => {
  const { time, join, send, counts } = cluster();
  await join(undefined, { wrap: eager });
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
