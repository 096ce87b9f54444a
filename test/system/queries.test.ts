import { setTimeout as sleep } from 'node:timers/promises';
import { expect, inject, test } from 'vitest';
import { waitFor } from '../../scripts/support/wait.ts';
import { createClient } from '../../src/client/index.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { readTopic } from './support/read.ts';
import { type Instance, startInstance } from './support/tailrace.ts';

const KEYS = Array.from({ length: 24 }, (_, account) => String(account)).sort();
const TOKEN = 'sesame';

/**
 * Every balance only ever rises by one. So an answer is right if it is no more than was sent, and no less than any
 * answer that had come back, from any instance, before it was asked for.
 */
class Witness {
  sent = 0;
  readonly faults: string[] = [];
  readonly answers = new Map<Instance, number>();
  /** Instances that may fail to reply at all. */
  readonly excused = new Set<Instance>();
  readonly highest = new Map(KEYS.map((key) => [key, 1]));
  refusals = 0;

  /** Asks for one key, or without one for all. */
  async ask(instance: Instance, key?: string) {
    const floors = new Map(this.highest);
    const path = `/v1/stores/balances${key === undefined ? '' : `/${key}`}`;
    const init = { headers: { authorization: `Bearer ${TOKEN}` }, signal: AbortSignal.timeout(60_000) };
    const fault = (what: string) => void this.faults.push(`${instance.url}${path}: ${what}`);
    try {
      const response = await fetch(instance.url + path, init);
      const body = await response.json();
      if (response.status === 503 && response.headers.has('retry-after')) return void this.refusals++;
      if (response.status !== 200) return fault(JSON.stringify(body));

      const entries: { key: string; value: number }[] = body.items ?? [body];
      const keys = entries.map((entry) => entry.key);
      if (String(keys) !== String(key ?? KEYS)) fault(`has the keys ${keys}`);
      for (const { key, value } of entries) {
        const floor = Number(floors.get(key));
        if (!(value >= floor && value <= this.sent)) fault(`${key} is ${value}, outside ${floor} to ${this.sent}`);
        this.highest.set(key, Math.max(Number(this.highest.get(key)), value));
      }
      if (key === undefined) this.answers.set(instance, (this.answers.get(instance) ?? 0) + 1);
    } catch (error) {
      if (!this.excused.has(instance)) fault(`${error} ${(error as Error).cause}`);
    }
  }

  async watch(instance: Instance) {
    for (let turn = 0; instance.running; turn++) await this.ask(instance, KEYS[turn % (KEYS.length + 1)]);
  }

  /** Waits until each instance answers for all keys, and every balance has moved on. */
  async seeProgress(...instances: Instance[]) {
    const [target, before] = [this.sent + 1, new Map(this.answers)];
    await waitFor(
      'new answers from every instance',
      () =>
        this.faults.length > 0 ||
        (instances.every((instance) => Number(this.answers.get(instance)) > (before.get(instance) ?? 0)) &&
          [...this.highest.values()].every((value) => value >= target)),
    );
    expect(this.faults).toEqual([]);
  }
}

test.each([
  ['the wire driver', 'node', 'wire'],
  ['the confluent driver', 'node', 'confluent'],
  ['Deno', 'deno', 'wire'],
] as const)('answers are right or 503 while instances come and go, on %s', async (_, runtime, driver) => {
  const brokers = inject('brokers');
  const appId = uniqueName('queries');
  const settings = { input: `${appId}.in`, output: `${appId}.out` };
  const witness = new Witness();
  const watchers: Promise<void>[] = [];
  await createTopics(brokers, { [settings.input]: 4 });

  async function sendRound() {
    witness.sent++;
    const payload = (aid: number) =>
      JSON.stringify({ before: null, after: { aid, delta: 1 }, source: { table: 'movements' }, op: 'c' });
    await produce(
      brokers,
      KEYS.map((_, aid) => ({ topic: settings.input, partition: aid % 4, key: null, payload: payload(aid) })),
    );
  }

  async function start() {
    const flags = ['--driver', driver, '--session-timeout', '3000'];
    const env = { TAILRACE_HTTP_TOKEN: TOKEN };
    const instance = await startInstance('balances', { brokers, appId, runtime, settings, flags, env });
    await instance.waitForOutput(/Serving HTTP/);
    return Object.assign(instance, { client: createClient(instance.url, { token: TOKEN, timeoutMs: 60_000 }) });
  }

  async function join() {
    const instance = await start();
    watchers.push(witness.watch(instance));
    await instance.ready();
    return instance;
  }

  await sendRound();
  const first = await start();
  await waitFor(
    'the first balances',
    async () => (await readTopic(brokers, settings.output).catch(() => [])).length >= KEYS.length,
  );
  await waitFor('every key', async () =>
    (await Promise.all(KEYS.map((key) => first.client.store('balances').get(key)))).every(Boolean),
  );
  watchers.push(witness.watch(first));
  let sending = true;
  const sender = (async () => {
    for (; sending; await sleep(100)) await sendRound();
  })();

  try {
    const [second, third] = await Promise.all([join(), join()]);
    await witness.seeProgress(first, second, third);

    // What it is asked while frozen, it answers on waking, when others have long had its tasks.
    witness.excused.add(second);
    second.signal('SIGSTOP');
    await witness.seeProgress(first, third);
    await witness.seeProgress(first, third);
    const queued = [undefined, ...KEYS].map((key) => witness.ask(second, key));
    await sleep(100);
    second.signal('SIGCONT');
    await Promise.all(queued);
    await second.ready();
    await witness.seeProgress(first, second, third);

    witness.excused.add(first);
    await first.kill();
    await witness.seeProgress(second, third);

    expect(await second.stop()).toMatchObject({ code: 0 });
    await witness.seeProgress(third);

    sending = false;
    await sender;
    await waitFor('the last balances', () => [...witness.highest.values()].every((value) => value === witness.sent));
    const written = new Map(
      (await readTopic(brokers, settings.output)).map(({ key, value }) => [`${key}`, Number(`${value}`)]),
    );
    expect(written).toEqual(witness.highest);
    expect((await third.client.instances()).items).toMatchObject([{ url: third.url, state: 'running' }]);

    witness.excused.add(third);
    await third.stop();
    await Promise.all(watchers);
    expect(witness.faults).toEqual([]);
    expect(witness.refusals).toBeGreaterThan(0);
  } finally {
    sending = false;
  }
});
