import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { transactionsWorkload } from '../../scripts/bench/transactions-workload.ts';
import { inputTopics } from '../../scripts/bench/workload.ts';
import type { Line } from '../../scripts/support/recordings.ts';
import { parseClientId } from '../../src/runtime/group/identity.ts';
import { ledger } from './support/balances.ts';
import { testDriver, waitForMembers } from './support/driver.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { readTopic, waitForRecords } from './support/read.ts';
import { type Instance, startInstance, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');

const SLOW = `
import { existsSync, writeFileSync } from 'node:fs';
import { defineTopology, integer, keyBy, process, setting, source, text, to, topic, valueState } from 'tailrace';

export default defineTopology({ name: 'slow', settings: { stem: setting.text('') } }, ({ stem }) => [
  source(topic(stem + '.in', { value: text })).pipe(
    keyBy('together', () => 'all', { key: text }),
    process({
      name: 'dawdle',
      state: { count: valueState(integer) },
      emits: text,
      onValue(pace, { state, emit }) {
        state.count.set((state.count.get() ?? 0) + 1);
        emit(state.count.get() + ' ' + pace);
        if (pace === 'quick' || (pace === 'slow once' && existsSync('was-slow'))) return;
        writeFileSync('was-slow', '');
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3500);
      },
    }),
    to(topic(stem + '.out', { key: text, value: text })),
  ),
]);`;

const joins = ({ stderr }: Instance) =>
  stderr.split('\n').flatMap((line) => (line.includes('Joined the group') ? [JSON.parse(line)] : []));

test('a callback slower than the session timeout doubles nothing, and is named if it keeps on', async () => {
  const [cwd, stem] = [testDirectory(), uniqueName('slow')];
  const send = (...paces: string[]) =>
    produce(
      brokers,
      paces.map((payload) => ({ topic: `${stem}.in`, partition: 0, key: null, payload })),
    );
  const written = async () => (await readTopic(brokers, `${stem}.out`)).map(({ value }) => String(value));
  writeFileSync(join(cwd, 'slow.ts'), SLOW);
  await createTopics(brokers, { [`${stem}.in`]: 1 });
  await send('quick', 'slow once', 'quick');
  const flags = ['--session-timeout', '2s'];
  const app = await startInstance('slow.ts', { brokers, appId: stem, cwd, settings: { stem }, flags });
  await waitForRecords(brokers, `${stem}.out`, 3);
  expect(joins(app).length, 'it was evicted and joined again').toBeGreaterThan(1);

  await send('always slow');
  expect((await app.exited).code).toBe(1);
  expect(app.stderr).toMatch(/'dawdle'.*--session-timeout.*\[EVICTED_REPEATEDLY]/);
  expect(await written()).toEqual(['1 quick', '2 slow once', '3 quick']);
});

test('a restarted instance gets back the tasks whose state is on its disk', async () => {
  const book = await ledger(brokers, 8);
  const stateful = async (app: Instance) =>
    (await app.status()).tasks.map(({ id }) => id).filter((id) => id.startsWith('sum/'));
  const [staying, leaving] = await Promise.all([book.start(), book.start()]);
  await Promise.all([staying.ready(), leaving.ready()]);
  await book.pay(400, 1);
  await book.expectBalances();
  const before = await stateful(leaving);
  await leaving.stop();
  await staying.waitFor('all tasks', async () => (await stateful(staying)).length === 8);
  await staying.ready();

  const back = await book.start({ stateDir: leaving.stateDir });
  await back.ready();
  expect(before).toHaveLength(4);
  expect(await stateful(back)).toEqual(before);
});

describe('with a timeout of one second', () => {
  async function prepare() {
    const appId = uniqueName('patient');
    const bank = transactionsWorkload(300, `${appId}.`);
    const output = `${appId}.output`;
    const settings = { ...bank.settings, output, timeout: '1s' };
    await createTopics(brokers, inputTopics(bank));
    const send = (from: number, to: number, which: RegExp) => {
      const lines: Line[] = [];
      for (let unit = from; unit < to; unit++) {
        bank.generate(unit, ({ line, topic }) => {
          if (which.test(topic)) lines.push({ ...line, topic: bank.prefix + topic, ts: undefined });
        });
      }
      return produce(brokers, lines);
    };
    return {
      appId,
      bank,
      send,
      start: (flags: string[] = []) => startInstance('transactions', { brokers, appId, settings, flags }),
      /** Changes first, so that no marker is ever ahead of them. */
      sendWhole: (from: number, to: number) => send(from, to, /pgbench/).then(() => send(from, to, /transaction/)),
      audited: (count: number) => waitForRecords(brokers, `${output}.audit`, count),
      async expectDelivered(count: number) {
        const units = (await waitForRecords(brokers, output, count)).map(({ key }) => bank.unitOf(String(key)));
        expect(units).toEqual(Array.from({ length: count }, (_, unit) => unit));
        expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
      },
    };
  }

  test('a longer connector outage quarantines nothing, but a lost change does', async () => {
    const job = await prepare();
    const app = await job.start();
    await job.sendWhole(0, 100);
    await job.send(100, 101, /transaction|accounts/);
    await job.send(101, 102, /history/);
    await app.waitFor('two transactions to be long overdue', async () => {
      const response = await fetch(`${app.url}/v1/transactions?state=pending`).catch(() => undefined);
      const { items = [] } = (await response?.json()) ?? {};
      return items.filter(({ ageMs }: { ageMs: number }) => ageMs > 4000).length === 2;
    });
    await job.sendWhole(100, 200);
    await job.expectDelivered(200);

    await job.send(200, 201, /transaction|accounts/);
    await job.sendWhole(201, 210);
    expect(JSON.parse(String((await job.audited(1))[0].value))).toMatchObject({ reason: 'incomplete' });
  });

  test('a decoding instance that is dead for longer quarantines nothing', async () => {
    const { admin } = await testDriver(brokers);
    const job = await prepare();
    const flags = ['--session-timeout', '8s'];
    const apps = await Promise.all([job.start(flags), job.start(flags)]);
    await Promise.all(apps.map((app) => app.ready()));
    await waitForMembers(admin, job.appId, 2);
    await job.sendWhole(0, 100);
    await job.expectDelivered(100);

    // The survivor reads the markers, and so sees the connector move on while half of the changes stay away.
    const markers = { topic: job.bank.settings.markers, partition: 0 };
    const { members } = await admin.describeGroup(job.appId);
    const decoder = members.find(({ partitions }) => partitions.every(({ topic }) => topic !== markers.topic));
    expect(decoder?.partitions.some(({ topic }) => topic.includes('pgbench'))).toBe(true);
    await apps.find((app) => joins(app)[0].instance === parseClientId(String(decoder?.clientId))?.instanceId)?.kill();
    await job.sendWhole(100, 300);
    await job.expectDelivered(300);
  });
});
