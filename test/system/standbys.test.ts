import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { waitFor } from '../../scripts/support/wait.ts';
import { ledger } from './support/balances.ts';
import { execTailrace, type Instance, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');
const ACCOUNTS = 40;

const stateful = async (app: Instance) =>
  (await app.status()).tasks.map(({ id }) => id).filter((id) => id.startsWith('sum/'));
const metricsOf = async (app: Instance) => (await fetch(`${app.url}/metrics`)).text();

test.for(['node', 'deno'] as const)(
  'under %s, standbys stand in another rack, answer stale queries while their owner is dead, and take over',
  async (runtime) => {
    const book = await ledger(brokers, 6);
    const start = (rack: string) => {
      const config = join(testDirectory(), 'client.properties');
      writeFileSync(config, `client.rack=${rack}\n`);
      return book.start({ runtime, flags: ['--standbys', '1', '--session-timeout', '4s', '--client-config', config] });
    };
    await book.pay(ACCOUNTS, 1);
    const west = await start('west');
    await book.expectBalances();
    const [doomed, east] = await Promise.all([start('east'), start('east')]);
    await Promise.all([doomed.ready(), east.ready()]);
    await book.pay(ACCOUNTS, 10);
    await book.expectBalances();
    await waitFor("the east's tasks to stand by in the west", async () => {
      const tasks = (await Promise.all([doomed, east].map(stateful))).flat().sort();
      const standbys = (await west.status()).standbys.filter(({ caughtUp, lag }) => caughtUp && lag === 0);
      return tasks.length === 4 && String(standbys.map(({ id }) => id)) === String(tasks);
    });
    expect(await metricsOf(west)).toMatch(
      /^tailrace_standby_tasks 4\n[\s\S]*^tailrace_standby_lag{task="sum\/\d"} \d+$/m,
    );

    const lost = (await stateful(doomed)).map((id) => Number(id.slice(-1)));
    const read = async (account: number, query = '') => {
      const response = await fetch(`${east.url}/v1/stores/balances/${account}${query}`);
      return { status: response.status, ...(await response.json()) };
    };
    const entries = await waitFor('every balance', async () => {
      const all = await Promise.all(Array.from({ length: ACCOUNTS }, (_, account) => read(account, '?stale=true')));
      return all.every(({ value, stale }) => value === 11 && !stale) && all;
    });
    const orphan = entries.findIndex(({ partition }) => lost.includes(partition));
    const spared = entries.findIndex(({ partition }) => !lost.includes(partition));

    await doomed.kill();
    expect(await read(orphan)).toMatchObject({ status: 503 });
    expect(await read(orphan, '?stale=true')).toMatchObject({
      status: 200,
      value: 11,
      stale: true,
      lag: expect.any(Number),
    });
    // Right through the rebalance.
    await waitFor(
      'the standby to take over',
      async () => {
        expect(await read(orphan, '?stale=true')).toMatchObject({ status: 200, value: 11 });
        return (await read(orphan)).status === 200;
      },
      { intervalMs: 5 },
    );
    expect(await read(spared)).toMatchObject({ status: 200, value: 11 });

    await book.pay(ACCOUNTS, 100);
    expect(await west.stop()).toMatchObject({ code: 0 });
    await book.expectBalances();
    expect(west.stderr + east.stderr).not.toMatch(/Starting again|before another instance has caught up/);
  },
);

test('confluent refuses standbys by name', async () => {
  const args = [
    'run',
    'balances',
    '--brokers',
    brokers.join(),
    '--set',
    'input=none',
    '--driver',
    'confluent',
    '--standbys',
    '1',
  ];
  expect(await execTailrace(args, { cwd: testDirectory() })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/confluent driver cannot keep standbys.*--driver wire/),
  });
});
