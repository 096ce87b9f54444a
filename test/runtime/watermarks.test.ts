import { map, type Observable, tap } from 'rxjs';
import { expect, test } from 'vitest';
import { type Keyed, keyBy, keyedSource, source, type Topology, text, topic } from '../../src/index.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { count, inTimeOrder, mapValues, reduce, tumbling } from '../../src/operators/index.ts';
import { Alignment } from '../../src/runtime/tasks/watermarks/alignment.ts';
import { app, byInitial, counting, out, words } from '../dsl/support.ts';
import { cluster, eager, gated } from './cluster.ts';

/** Each value is its own event time, and all have one key. */
const windows = (onRead = () => {}) =>
  app(() => [
    source(topic('in', { value: text }), { timestamp: Number }).pipe(
      tap(onRead),
      keyBy('all', () => 'k'),
      count({ name: 'count', window: tumbling({ size: 10, emit: 'final' }) }),
      map(({ value }) => `${value.start}:${value.value}`),
      out(),
    ),
  ]);

async function twoInstances(options: { isShut?(): boolean; onRead?(): void } = {}) {
  const { isShut = () => false, onRead } = options;
  const group = cluster();
  const wrap = gated((name) => name === 'in' && isShut());
  const instances = [await group.join(windows(onRead)), await group.join(windows(), { wrap })];
  await group.time.pass(5000);
  const partitions = instances.map(({ view }) =>
    Number(
      view
        .tasks()
        .find(({ id }) => id.startsWith('in/'))
        ?.id.slice(3),
    ),
  );
  const results = () => [...committedRecords(group.broker, 'out')].map(({ value }) => JSON.parse(String(value)));
  return { ...group, instances, partitions, results };
}

test('a quiet partition on another instance delays a window by no more than a commit', async () => {
  const { send, time, partitions, results, instances } = await twoInstances();
  for (const [round, partition] of [...partitions, ...partitions].entries()) {
    send(partition, [`${10 * round}`]);
    await time.pass(instances[0].env.commitIntervalMs);
    expect(results()).toHaveLength(round);
    await time.pass(3000);
  }
});

test('a partition that is read slowly holds windows open, and loses nothing', async () => {
  let shut = false;
  const { send, time, partitions, results } = await twoInstances({ isShut: () => shut });
  shut = true;
  send(partitions[1], ['1', '11']);
  send(partitions[0], ['2', '12', '22']);
  await time.pass(8000);
  expect(results()).toEqual([]);
  shut = false;
  await time.pass(1000);
  expect(results()).toEqual(['0:2', '10:2']);
});

test('an instance that is away holds windows open until its partition has a new owner', async () => {
  const { send, time, partitions, results, instances } = await twoInstances();
  const [survivor, victim] = instances[0].view.tasks().some(({ id }) => id === 'count/0') ? [0, 1] : [1, 0];
  instances[victim].kill();
  send(partitions[victim], ['1']);
  send(partitions[survivor], ['2', '12']);
  await time.pass(3000);
  expect(results()).toEqual([]);
  await time.pass(30_000);
  expect(results()).toEqual(['0:2']);
});

test('a source that is far ahead of another instance pauses, but not for one that stands still', async () => {
  let [shut, read] = [false, 0];
  const { broker, time, partitions } = await twoInstances({ isShut: () => shut, onRead: () => read++ });
  const put = (partition: number, times: number[]) =>
    load(
      broker,
      times.map((at) => ({ topic: 'in', partition, key: null, value: Buffer.from(`${at}`), headers: [] })),
      time.now(),
    );
  shut = true;
  put(partitions[1], [1]);
  await time.pass(3000);
  put(
    partitions[0],
    Array.from({ length: 130_000 }, (_, i) => 100 + (i >> 10)),
  );
  await time.pass(5000);
  expect(read).toBe(130_000);

  const alignment = new Alignment();
  const ahead = [0, 50_000, 100_000].map((sent) => alignment.isAhead(sent, 1000 + sent, 5, 0));
  expect(ahead).toEqual([false, false, true]);
  expect(alignment.isAhead(100_000, 101_000, 6, 1500)).toBe(true);
  expect(alignment.isAhead(100_000, 101_000, 6, 3600)).toBe(false);
  expect(alignment.isAhead(100_000, 101_000, 1000, 3700)).toBe(false);
});

test('beside release 0.1.0, which would not find them, no values are left waiting', async () => {
  const topology = app(() => [
    words().pipe(byInitial(), inTimeOrder({ name: 'sorted', grace: '1h' }), counting(), out()),
  ]);
  const { join, send, time, counts } = cluster();
  await join(topology);
  send(0, ['ant']);
  await time.pass(5000);
  expect(counts()).toEqual({});
  await join(topology, { wrap: eager });
  send(1, ['ape']);
  await time.pass(5000);
  expect(counts()).toEqual({ a: 2 });
});

const keyed = () => keyedSource(topic('in', { key: text, value: text }), { timestamp: Number });
const tens = () => count({ name: 'tens', window: tumbling({ size: 10, emit: 'final' }) });
const rollUp = (first: () => Observable<Keyed<unknown, number>>) =>
  app(() => [
    first().pipe(
      map(({ value }) => value),
      keyBy('all', () => 'all', { partitions: 1 }),
      reduce({ name: 'sum', combine: (a, b) => a + b, window: tumbling({ size: 100, emit: 'final' }) }),
      map(({ value }) => `${value.start}:${value.value}`),
      out(),
    ),
  ]);
const OWING = {
  'an open window': rollUp(() =>
    keyed().pipe(
      tens(),
      mapValues(({ value }) => value),
    ),
  ),
  'a value that waits out a grace': rollUp(() =>
    keyed().pipe(
      inTimeOrder({ name: 'sorted', grace: 5 }),
      mapValues(() => 1),
    ),
  ),
  'both, one behind the other': rollUp(() =>
    keyed().pipe(
      inTimeOrder({ name: 'sorted', grace: 5 }),
      tens(),
      mapValues(({ value }) => value),
    ),
  ),
};

async function withKeyedSource(topology: Topology, instances: number) {
  const group = cluster(3);
  const running = [];
  while (running.length < instances) running.push(await group.join(topology));
  await group.time.pass(5000);
  const put = (partition: number, times: number[]) => {
    const key = Buffer.from(KEYS[partition]);
    const records = times.map((at) => ({ topic: 'in', partition, key, value: Buffer.from(`${at}`), headers: [] }));
    load(group.broker, records, group.time.now());
  };
  const results = () => [...committedRecords(group.broker, 'out')].map(({ value }) => JSON.parse(String(value)));
  return { ...group, running, put, results };
}

const KEYS = [0, 1, 2].map((partition) =>
  [...'abcdefghij'].find((key) => partitionFor(Buffer.from(key), 3) === partition),
);

test.for(Object.keys(OWING).flatMap((name) => [1, 3].map((instances) => [name, instances] as const)))(
  'a keyed partition that goes quiet with %s follows the others, on %i instances',
  async ([name, instances]) => {
    const { put, time, results } = await withKeyedSource(OWING[name], instances);
    put(0, [1, 2]);
    put(1, [3, 50, 150, 250, 350, 356]);
    await time.pass(14_000);
    expect(results().slice(0, 2)).toEqual(['0:4', '100:1']);
  },
);

test('a producer that lags behind the others loses nothing, though its partition is quiet in between', async () => {
  const { put, time, results } = await withKeyedSource(OWING['an open window'], 3);
  put(1, [3, 150, 250]);
  for (const at of [1, 2, 4, 5]) {
    put(0, [at]);
    await time.pass(9000);
  }
  await time.pass(4000);
  expect(results()).toEqual(['0:5']);
});

test('a quiet partition follows the others after a restart, with no new record', async () => {
  const { put, time, results, running, join } = await withKeyedSource(OWING['an open window'], 1);
  put(0, [1]);
  put(1, [3, 150, 250]);
  await time.pass(2000);
  running[0].kill();
  await join(OWING['an open window']);
  await time.pass(60_000);
  expect(results()).toEqual(['0:2']);
});
