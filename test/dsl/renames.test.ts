import { defineTopology, integer, keyBy, process, type Topology, valueState } from 'tailrace';
import { count, dedup, foreignKeyJoin, globalJoin, tumbling } from 'tailrace/operators';
import { describe, expect, it } from 'vitest';
import { storesOf } from '../../src/dsl/stores.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { StoreReader } from '../../src/testing/stores.ts';
import { left, pair, RIGHT, right, topologyOf } from '../operators/support.ts';
import { runEmbedded, START_TIME } from '../support/embedded.ts';
import { app, byInitial, counting, out, words } from './support.ts';

type Run = ReturnType<typeof runEmbedded>;

async function redeploy(run: Run, topology: Topology, renamed?: Topology['renamed'], keepDisk = true) {
  await run.stop({ keepDisk });
  return Object.assign(run, { layout: layOutFor({ ...topology, renamed }, {}) }).settle();
}

describe("one entry carries all of a ready-made operator's state", () => {
  const operators = {
    'a windowed count': (name: string) => left().pipe(count({ name, window: tumbling({ size: '1h' }) })),
    'a dedup, which has a TTL': (name: string) => left().pipe(dedup({ name, horizon: '1h' })),
    'a foreign-key join': (name: string) =>
      left().pipe(foreignKeyJoin(right(), { name, foreignKey: (v) => v, join: pair })),
    'a global join': (name: string) => left().pipe(globalJoin(RIGHT, { name, foreignKey: (v) => v, join: pair })),
  };

  it.for(
    Object.entries(operators).flatMap(([what, build]) => [true, false].map((keepDisk) => ({ what, build, keepDisk }))),
  )('$what (disk kept: $keepDisk)', async ({ build, keepDisk }) => {
    async function outcome(name: string, renamed?: Topology['renamed']) {
      const run = runEmbedded(
        topologyOf(() => build('old')),
        { left: 2, right: 2 },
      );
      const place = { key: 'k', timestamp: START_TIME };
      await run.send('right', ['one'], place);
      await run.send('left', ['k'], place);
      const { view } = await redeploy(
        run,
        topologyOf(() => build(name)),
        renamed,
        keepDisk,
      );
      await run.send('left', ['k'], place);
      await run.send('right', ['two'], place);
      const store = view.layout.nodes.flatMap((node) => (node.kind === 'processor' ? storesOf(node) : []))[0];
      const entries = await new StoreReader([view], store.name).entries();
      return { output: run.values('out'), topics: [...run.broker.topics.keys()], entries };
    }
    const unchanged = await outcome('old');
    expect(unchanged.output).not.toEqual([]);
    expect(await outcome('new', { operators: { new: 'old' } })).toEqual(unchanged);
    await expect(outcome('new')).rejects.toThrow(/renamed: { operators: { 'new-name': 'old/);
  });
});

it('a store that is renamed needs the entry that its refusal gives, and is queried by its new name', async () => {
  const run = runEmbedded(
    app(() => [words().pipe(byInitial(), counting(), out())]),
    { in: 1 },
  );
  await run.send('in', ['ant']);
  const next = app(() => [words().pipe(byInitial(), counting('count', 'tallies'), out())]);
  await expect(redeploy(run, next)).rejects.toThrow("renamed: { stores: { 'tallies': 'counts' } }");
  await run.stop().catch(() => {});
  const { view } = await redeploy(run, next, { stores: { tallies: 'counts' } });
  await run.send('in', ['ape']);
  expect([run.values('out'), await new StoreReader([view], 'tallies').entries()]).toEqual([
    ['1', '2'],
    new Map([['a', 2]]),
  ]);
});

it("an operator's entry leaves alone a shuffle and a field that only have its name", () => {
  const topology = defineTopology({ name: 'app', renamed: { operators: { total: 'sum' } } }, () => [
    words().pipe(
      keyBy('total', (word) => word),
      process({ name: 'total', state: { total: valueState(integer) }, onValue() {} }),
    ),
  ]);
  const { nodes, subTopologies } = layOutFor(topology, {});
  const [{ inputs, stateful }] = subTopologies.slice(-1);
  expect([inputs[0].topic, stateful[0].changelog]).toEqual([
    'app.tailrace.total.shuffle',
    'app.tailrace.sum.changelog',
  ]);
  expect(nodes.flatMap((node) => (node.kind === 'processor' ? storesOf(node) : []))).toMatchObject([
    { storedName: 'total' },
  ]);
});

it('a first name cannot be used again while its entry stands', () => {
  const topology = defineTopology({ name: 'app', renamed: { operators: { tally: 'count' } } }, () => [
    words().pipe(byInitial(), counting('tally', 'tallies'), counting()),
  ]);
  expect(() => layOutFor(topology, {})).toThrow("More than one stateful operator is named 'count'");
});
