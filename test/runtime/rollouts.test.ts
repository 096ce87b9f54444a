import { map, merge } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { defineTopology, integer, process, source, type Topology, text, topic, valueState } from '../../src/index.ts';
import { committedRecords } from '../../src/kafka/embedded/contents.ts';
import { app, byInitial, counting, out, wordCount, words } from '../dsl/support.ts';
import { served } from '../support/instances.ts';
import { cluster, gated, type Running } from './cluster.ts';

const LETTERS = [...'abcdefghijklmnop'];

/** `size` instances of the word count, under steady input. */
async function fleetOf(size: number, partitions: number, first: Topology = wordCount) {
  const world = cluster(partitions);
  const { time, broker, join, send, failures } = world;
  broker.ensureTopic('more', partitions);
  const fleet: Running[] = [];
  let rounds = 0;
  const pass = async (durationMs = 1500) => {
    for (const end = time.now() + durationMs; time.now() < end; rounds++) {
      for (const [i, letter] of LETTERS.entries()) send(i % partitions, letter);
      await time.pass(500);
    }
  };
  const stop = async (instance: Running) => {
    void instance.stop();
    await pass();
  };
  for (let i = 0; i < size; i++) fleet.push(await join(first));
  await pass();
  return {
    ...world,
    fleet,
    pass,
    stop,
    /** In place, on the same disk, or with `surge` beside it first. */
    async replace(i: number, topology: Topology, surge = false) {
      const old = fleet[i];
      if (!surge) await stop(old);
      fleet[i] = await join(topology, surge ? {} : { disk: old.disk });
      await pass();
      if (surge) await stop(old);
    },
    /** Every instance is at work, and every letter has been counted once each time, in order. */
    expectExact() {
      expect(failures).toEqual([]);
      for (const instance of fleet) expect(served(instance)).not.toEqual([]);
      const records = [...committedRecords(broker, 'out')];
      for (const letter of LETTERS) {
        const counts = records.filter(({ key }) => String(key) === letter).map(({ value }) => Number(String(value)));
        expect(counts).toEqual(Array.from({ length: rounds }, (_, i) => i + 1));
      }
    },
  };
}

const withStore = (options = {}) =>
  app(() => [
    words().pipe(
      byInitial(),
      process({
        name: 'count',
        state: { counts: valueState(integer), seen: valueState(integer, options) },
        emits: integer,
        onValue(_, { state, emit }) {
          state.counts.set((state.counts.get() ?? 0) + 1);
          state.seen.set((state.seen.get() ?? 0) + 1);
          emit(state.counts.get() as number);
        },
      }),
      out(),
    ),
  ]);

const seenIn = (instance: Running) =>
  Promise.all(
    instance.view
      .states()
      .map(async (state) => (await state.keys({ storedName: 'seen' } as never, '', '\xff', 99)).length),
  ).then((sizes) => sizes.reduce((a, b) => a + b, 0));

describe.for([
  [2, 4],
  [3, 4],
  [5, 12],
])('on %i instances and %i partitions', ([size, partitions]) => {
  it('a canary that adds a store is rolled back, and the store is kept for its return', async () => {
    const { fleet, replace, expectExact, warn } = await fleetOf(size, partitions);
    await replace(0, withStore());
    const seen = await seenIn(fleet[0]);
    await replace(0, wordCount);
    expectExact();
    expect(seen).toBeGreaterThan(0);
    expect((await Promise.all(fleet.map(seenIn))).reduce((a, b) => a + b)).toBe(seen);
    expect(warn).toHaveBeenCalledWith(expect.objectContaining({ store: 'seen' }), expect.stringContaining('is kept'));
    for (let i = 0; i < size; i++) await replace(i, withStore(), i % 2 === 0);
    expectExact();
  });

  const additions = {
    'an operator beside another': () => {
      const keyed = words().pipe(byInitial());
      return [keyed.pipe(counting(), out()), keyed.pipe(counting('added', 'added'), out('added'))];
    },
    'an operator behind a new shuffle': () => {
      const counts = words().pipe(byInitial(), counting());
      const again = counts.pipe(
        map(({ key }) => key as string),
        byInitial('again'),
        counting('added', 'added'),
      );
      return [counts.pipe(out()), again.pipe(out('added'))];
    },
  };

  it.for(Object.entries(additions))(
    'a release that adds %s is rolled out, which then misses nothing',
    async ([, build]) => {
      const { fleet, replace, expectExact, broker } = await fleetOf(size, partitions);
      for (let i = 0; i < size; i++) {
        await replace(i, app(build), i % 2 === 1);
        expectExact();
      }
      // From a letter's first record under the new operator on, each of its counts is followed by one there.
      const timesOf = (name: string, letter: string) =>
        [...committedRecords(broker, name)]
          .filter(({ key }) => String(key) === letter)
          .map(({ timestamp }) => timestamp);
      for (const letter of LETTERS) {
        const added = timesOf('added', letter);
        expect(added.length).toBeGreaterThan(0);
        expect(added).toEqual(timesOf('out', letter).slice(-added.length));
      }
      expect(new Set(fleet.map(({ layout }) => layout.fingerprint)).size).toBe(1);
    },
  );

  it('a release that adds an input is rolled out, and reads all of it', async () => {
    const { replace, expectExact, send, counts } = await fleetOf(size, partitions);
    const both = app(() => [
      merge(words(), source(topic('more', { value: text }))).pipe(byInitial(), counting(), out()),
    ]);
    for (let i = 0; i < size; i++) {
      for (let partition = 0; partition < partitions; partition++) send(partition, 'xyz', 'more');
      await replace(i, both);
      expectExact();
    }
    expect(counts()).toMatchObject({ x: size * partitions, y: size * partitions, z: size * partitions });
  });
});

it('a canary that adds an operator is rolled back, and the rest say what it left behind', async () => {
  const { replace, expectExact, warn } = await fleetOf(3, 4);
  await replace(
    0,
    app(() => {
      const counts = words().pipe(byInitial(), counting());
      return [counts.pipe(out()), counts.pipe(counting('added', 'added'))];
    }),
  );
  await replace(1, wordCount);
  expect(warn).not.toHaveBeenCalled();
  await replace(0, wordCount);
  expectExact();
  expect(warn).toHaveBeenCalledWith({}, expect.stringMatching(/has left.*operator 'added'.*delete that topic/));
});

it('a canary that put a shuffle into the path reads it to its end, however long the handover takes', async () => {
  const { time, broker, join, send } = cluster();
  let [shut, sent] = [false, 0];
  const load = async (durationMs: number) => {
    for (let ms = 0; ms < durationMs; ms += 20, sent += 16) {
      for (const partition of [0, 1]) send(partition, 'abcdefgh');
      await time.pass(20);
    }
  };
  await join(wordCount, { wrap: gated((name) => shut && name.endsWith('changelog')) });
  await time.pass(1000);
  const detour = () => [
    words().pipe(
      byInitial(),
      counting(),
      map(({ key }) => key as string),
      byInitial('again'),
      out(),
    ),
  ];
  const canary = await join(app(detour), { handover: false });
  await load(1000);
  shut = true;
  void canary.stop();
  await load(1000);
  shut = false;
  await load(1000);
  await time.pass(2000);
  expect([served(canary), [...committedRecords(broker, 'out')].length]).toEqual([[], sent]);
});

it('a release that drops a shuffle is turned away while the rest run, also two instances at once', async () => {
  const { join, pass, failures, expectExact } = await fleetOf(1, 4);
  const other = app(() => [words().pipe(byInitial('by-letter'), counting(), out())]);
  await Promise.all([join(other), join(other)]);
  await pass();
  const refusal = {
    code: 'TOPOLOGY_CHANGED',
    message: expect.stringMatching(/by-initial\.shuffle, which this one lacks.*renamed/),
  };
  expect(failures.splice(0)).toMatchObject([refusal, refusal]);
  expectExact();
});

it('a release that renames a shuffle, an operator and a store is rolled out and back, with its state', async () => {
  const { replace, expectExact } = await fleetOf(2, 4);
  const renamed = {
    shuffles: { 'by-letter': 'by-initial' },
    operators: { tally: 'count' },
    stores: { tallies: 'counts' },
  };
  const next = defineTopology({ name: 'app', renamed }, () => [
    words().pipe(byInitial('by-letter'), counting('tally', 'tallies'), out()),
  ]);
  for (const topology of [next, wordCount]) {
    for (const i of [0, 1]) {
      await replace(i, topology, i === 0);
      expectExact();
    }
  }
});

it("a store's TTL still frees it after a version without that store has run", async () => {
  const { fleet, replace, stop, join, time } = await fleetOf(1, 1, withStore({ ttl: '2s' }));
  await replace(0, wordCount);
  await time.pass(5000);
  await stop(fleet[0]);
  const idle = app(() => [
    words().pipe(
      byInitial(),
      process({
        name: 'count',
        state: { counts: valueState(integer), seen: valueState(integer, { ttl: '2s' }) },
        onValue() {},
      }),
    ),
  ]);
  const back = await join(idle);
  await time.pass(2000);
  expect(await seenIn(back)).toBe(LETTERS.length);
  void back.stop();
  await time.pass(86_400_000);
  const later = await join(idle);
  await time.pass(2000);
  expect([served(later).length, await seenIn(later)]).toEqual([2, 0]);
});
