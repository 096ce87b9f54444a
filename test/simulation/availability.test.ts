import assert from 'node:assert/strict';
import { describe, expect, it } from 'vitest';
import { committedRecords } from '../../src/kafka/embedded/contents.ts';
import type { Driver } from '../../src/kafka/port.ts';
import { seededRandom } from '../../src/random.ts';
import { wordCount } from '../dsl/support.ts';
import { cluster, eager, type Running, rewriting, withGroup } from '../runtime/cluster.ts';
import { slowChangelogs } from './faults.ts';
import type { ProcessClock } from './virtual-time.ts';

const SEEDS = 'Deno' in globalThis ? 1 : 4;
const SESSION_MS = 2000;
const TICK_MS = 200;
const LETTERS = [...'abcdefghijkl'];
/** The start of a changelog stands for a large state, which takes seconds to read. What is added takes a moment. */
const readingMs = (from: number, to: number) => (from === 0 && to > 0 ? 4000 : 20);
const MOVE_MS = 600;

const SABOTAGES = {
  'warm-ups': (driver: Driver) =>
    withGroup(driver, (options) =>
      rewriting(options, (own) => ({ ...own, warm: [0, 1, 2, 3].map((p) => `count/${p}`) })),
    ),
  standbys: (driver: Driver) => withGroup(driver, (options) => rewriting(options, (own) => ({ ...own, standbys: 0 }))),
  'partial rebalances': eager,
};

/** Instances join, stop and die under steady input. Every record has to come out once, and in time. */
async function simulate(seed: number, sabotage?: keyof typeof SABOTAGES) {
  const random = seededRandom(seed);
  const { time, broker, join, send, failures, recoveries } = cluster(4);
  const wrap = (driver: Driver, clock: ProcessClock): Driver => ({
    ...withGroup(sabotage ? SABOTAGES[sabotage](driver) : driver, () => ({})),
    createReader: (onChange) => slowChangelogs(driver.createReader(onChange), onChange, clock, readingMs),
  });
  const start = () => join(wordCount, { standbys: 1, sessionTimeoutMs: SESSION_MS, handoverTimeoutMs: 60_000, wrap });
  const fleet: Running[] = [await start(), await start()];
  const sentAt: number[] = [];
  const counted = new Map(LETTERS.map((letter) => [letter, 0]));
  const positions = [0];

  /** Gives the longest that a record waited meanwhile. */
  async function run(done: () => boolean) {
    let longest = 0;
    for (let calm = 0; calm < 5; calm = done() ? calm + 1 : 0) {
      assert.ok(sentAt.push(time.now()) < 2000, 'The group does not come to rest');
      for (const [i, letter] of LETTERS.entries()) send(i % 4, letter);
      await time.pass(TICK_MS);
      for (const { key, value, offset } of broker.topics.has('out') ? committedRecords(broker, 'out', positions) : []) {
        assert.equal(Number(String(value)), Number(counted.get(String(key))) + 1);
        counted.set(String(key), Number(String(value)));
        positions[0] = offset + 1;
      }
      longest = Math.max(longest, time.now() - (sentAt[Math.min(...counted.values())] ?? time.now()));
    }
    assert.deepEqual(failures, []);
    return longest;
  }
  const atRest = () =>
    fleet.every(
      ({ view, member }) =>
        member?.settled &&
        view.roster?.peers.length !== fleet.length + 1 &&
        view.tasks().every(({ caughtUp }) => caughtUp),
    ) && [...counted.values()].every((count) => count === sentAt.length);

  await run(() => sentAt.length > 30 && atRest());
  for (const event of random() < 0.5 ? ['join', 'stop', 'join', 'kill'] : ['join', 'kill', 'join', 'stop']) {
    const before = fleet.map(({ member }) => member?.tasks.execution);
    const [victim] = event === 'join' ? [] : fleet.splice(Math.floor(random() * fleet.length), 1);
    let stopped = event !== 'stop';
    if (event === 'join') fleet.push(await start());
    else if (event === 'kill') victim.kill();
    else void victim.stop().then(() => (stopped = true));
    const limitMs = event === 'kill' ? SESSION_MS + MOVE_MS : MOVE_MS;
    const waitedMs = await run(() => stopped && atRest());
    const stayed = fleet.filter(({ member }) => before.includes(member?.tasks.execution));
    assert.equal(
      stayed.length,
      fleet.length - Number(event === 'join'),
      `After a ${event}, tasks that stayed put were stopped`,
    );
    assert.ok(waitedMs <= limitMs, `After a ${event}, a record waited ${waitedMs} ms`);
    assert.ok(
      fleet.every(({ view }) => view.tasks().some(({ role }) => role === 'active')),
      `After a ${event}, an instance is idle`,
    );
  }
  assert.equal(recoveries(), 0);
}

describe('while instances join, stop and die', () => {
  it('no record waits for a restore, and tasks that stay put never stop', async () => {
    for (let seed = 1; seed <= SEEDS; seed++) await simulate(seed);
  });

  it.for([
    ['warm-ups', /After a join, a record waited/],
    ['standbys', /After a kill, a record waited/],
    ['partial rebalances', /After a join, tasks that stayed put were stopped/],
  ] as const)('that is violated when %s are taken out', async ([sabotage, violation]) => {
    await expect(simulate(1, sabotage)).rejects.toThrow(violation);
  });
});
