import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { kafkaTool } from '../../scripts/servers/kafka-install.ts';
import { FLAVOURS } from '../../scripts/soak/worker.ts';
import { freePort, LOOPBACK } from '../../scripts/support/ports.ts';
import { waitFor } from '../../scripts/support/wait.ts';
import { DRIVER_NAMES } from '../../src/kafka/drivers.ts';
import { partitionsOf } from '../../src/kafka/partition-name.ts';
import { ledger } from './support/balances.ts';
import { testDriver } from './support/driver.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { readTopic, waitForRecords } from './support/read.ts';
import { execTailrace, startInstance, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');

const STEP = 'export enum Step { One = 1 }';
const WORD_COUNT = `
import { map } from 'rxjs';
import { defineTopology, integer, keyBy, process, setting, source, text, to, topic, valueState } from 'tailrace';
import { Step } from './step.ts';

export default defineTopology({ name: 'words', settings: { stem: setting.text('') } }, ({ stem }) => [
  source(topic(stem + '.in', { value: text })).pipe(
    map((word: string): string => word.toLowerCase()),
    keyBy('by-word', (word) => word, { key: text }),
    process({
      name: 'count',
      state: { seen: valueState(integer) },
      emits: integer,
      onValue(word, { state, emit }) {
        state.seen.set((state.seen.get() ?? 0) + Step.One);
        emit(state.seen.get()!);
        if (word === globalThis.process.env.POISON) throw new Error('no such word');
      },
    }),
    to(topic(stem + '.out', { key: text, value: integer })),
  ),
]);`;

describe.each(['node', 'deno'] as const)('under %s', (runtime) => {
  test.each([
    ['outside any project', undefined],
    ['in a CommonJS project', '{}'],
  ])('a TypeScript topology %s runs, and an exception in it commits nothing', async (_, manifest) => {
    const cwd = testDirectory();
    mkdirSync(join(cwd, 'src'));
    writeFileSync(join(cwd, 'src/words.ts'), WORD_COUNT);
    writeFileSync(join(cwd, 'src/step.ts'), STEP);
    if (manifest) writeFileSync(join(cwd, 'package.json'), manifest);
    const stem = uniqueName('words');
    const options = { brokers, appId: stem, runtime, cwd, settings: { stem }, stateDir: testDirectory() };
    const send = (...words: string[]) =>
      produce(
        brokers,
        words.map((payload) => ({ topic: `${stem}.in`, partition: 0, key: null, payload })),
      );
    const counts = async () => (await readTopic(brokers, `${stem}.out`)).map(({ key, value }) => `${key} ${value}`);
    await createTopics(brokers, { [`${stem}.in`]: 1 });

    const app = await startInstance('src/words.ts', { ...options, env: { POISON: 'bad' } });
    await send('Good');
    await waitForRecords(brokers, `${stem}.out`, 1);
    await send('bad', 'good');
    expect((await app.exited).code).toBe(1);
    expect(app.stderr).toContain(`'count', at topic ${stem}.in, partition 0, offset 1: no such word`);
    expect(app.stderr).toMatch(/words\.ts:\d+/);
    expect(await counts()).toEqual(['good 1']);

    await startInstance('src/words.ts', options);
    await waitForRecords(brokers, `${stem}.out`, 3);
    expect(await counts()).toEqual(['good 1', 'bad 1', 'good 2']);
  });

  /** The limit only tells a prompt refusal from a retry without end. */
  async function expectRefusal(args: string[], code: number, ...phrases: (string | RegExp)[]) {
    const flags = ['--brokers', brokers.join(), '--state-dir', testDirectory()];
    const result = await execTailrace(['run', ...flags, ...args], { runtime, timeout: 30_000, killSignal: 'SIGKILL' });
    for (const phrase of phrases) expect(result.stderr).toMatch(phrase);
    expect(result.stderr).not.toMatch(/^\s+at /m);
    expect(result).toMatchObject({ code, stdout: '' });
  }

  test('a missing topic is named', () =>
    expectRefusal(['balances', '--set', 'input=nowhere'], 1, 'nowhere does not exist', 'Create', '[TOPIC_MISSING]'));

  test('an unreachable broker is named', async () => {
    const closed = `${LOOPBACK}:${await freePort()}`;
    await expectRefusal(['balances', '--brokers', closed], 1, closed, /check/i, '[BROKER_UNREACHABLE]');
  });

  test('an unknown setting is named, with the known ones', () =>
    expectRefusal(['balances', '--set', 'inptu=x'], 2, 'inptu', 'input', '[INVALID_SETTING]'));

  test('an output that is also the input is refused', () =>
    expectRefusal(
      ['balances', '--set', 'input=x', '--set', 'output=x'],
      2,
      "'input' or 'output'",
      '[INVALID_SETTING]',
    ));

  test('a marker topic with several partitions is refused', async () => {
    const stem = uniqueName('db');
    await createTopics(brokers, { [`${stem}.public.t`]: 1, [`${stem}.transaction`]: 3 });
    const settings = ['--set', `topics=${stem}.public.t`, '--set', `markers=${stem}.transaction`];
    await expectRefusal(['transactions', ...settings], 1, `${stem}.transaction has 3 partitions`, 'order=none');
  });

  test('a locked state directory is named, and its owner is not disturbed', async () => {
    const book = await ledger(brokers);
    const app = await book.start();
    await app.waitForOutput(/Joined the group/);
    const args = ['balances', '--app-id', book.appId, '--state-dir', app.stateDir];
    await expectRefusal(args, 1, app.stateDir, '--state-dir', '[STATE_DIRECTORY_LOCKED]');
    await book.pay(10, 1);
    await book.expectBalances();
  });
});

test.for(FLAVOURS)(
  'SIGTERM before a broker has answered is a clean stop, on $driver under $runtime',
  async (flavour) => {
    const silent = createServer((socket) => socket.on('error', () => {}).resume());
    await once(silent.listen(0, LOOPBACK), 'listening');
    onTestFinished(() => void silent.close());
    const dialled = once(silent, 'connection');
    const app = await startInstance('balances', {
      brokers: [`${LOOPBACK}:${(silent.address() as AddressInfo).port}`],
      appId: 'early',
      runtime: flavour.runtime,
      flags: ['--driver', flavour.driver],
    });
    await dialled;
    expect(await app.stop()).toEqual({ code: 0, signal: null });
    expect(app.stderr).toMatch(/"Stopping".*"Stopped"/s);
  },
);

test('shuffle topics are purged, and added input partitions are read', async () => {
  const { admin } = await testDriver(brokers);
  const book = await ledger(brokers);
  // Two, since an instance that is alone hands its records over in memory.
  const apps = await Promise.all([book.start(), book.start()]);
  await Promise.all(apps.map((app) => app.ready()));
  await book.pay(100, 1);
  await book.expectBalances();

  await admin.growTopic(book.settings.input, 3);
  await book.pay(100, 10, 2);
  await book.expectBalances();

  const shuffle = partitionsOf(`${book.appId}.tailrace.by-account.shuffle`, 2);
  await waitFor('the purge', async () => (await admin.listOffsets(shuffle, 'start')).every((offset) => offset > 0));
  for (const app of apps) expect((await app.stop()).code).toBe(0);
});

test('a record that is too large for its topic stops the application, and is not lost', async () => {
  const cwd = testDirectory();
  const stem = uniqueName('large');
  writeFileSync(join(cwd, 'words.ts'), WORD_COUNT);
  writeFileSync(join(cwd, 'step.ts'), STEP);
  await createTopics(brokers, { [`${stem}.in`]: 1 });
  await createTopics(brokers, { [`${stem}.out`]: 1 }, { 'max.message.bytes': '1000' });
  const word = randomBytes(2000).toString('hex');
  await produce(brokers, [{ topic: `${stem}.in`, partition: 0, key: null, payload: word }]);
  const options = { brokers, appId: stem, cwd, settings: { stem }, stateDir: testDirectory() };

  const app = await startInstance('words.ts', options);
  expect((await app.exited).code).toBe(1);
  expect(app.stderr).toMatch(new RegExp(`${stem}.out.*max.message.bytes.*RECORD_TOO_LARGE`));

  await (await testDriver(brokers)).admin.deleteTopics([`${stem}.out`]);
  await startInstance('words.ts', options);
  const written = await waitForRecords(brokers, `${stem}.out`, 1);
  expect(written.map(({ key, value }) => `${key} ${value}`)).toEqual([`${word} 1`]);
});

test('an audit record that is too large for its topic is kept, once the advice of both drivers is followed', async () => {
  const book = await ledger(brokers, 1);
  const audit = `${book.settings.output}.audit`;
  await createTopics(brokers, { [audit]: 1 });
  // It fits Kafka's default limit, but not once it is spelled out in JSON.
  const payload = randomBytes(1_000_000).toString('base64');
  await produce(brokers, [{ topic: book.settings.input, partition: 0, key: null, payload, encoding: 'base64' }]);
  await book.pay(3, 1);

  const stateDir = testDirectory();
  const advice: string[] = [];
  for (const driver of DRIVER_NAMES) {
    const app = await book.start({ stateDir, flags: ['--driver', driver] });
    expect((await app.exited).code).toBe(1);
    advice.push(
      /kafka-configs.sh --bootstrap-server BROKER (.*) \[RECORD_TOO_LARGE]/.exec(app.stderr)?.[1] ?? app.stderr,
    );
  }
  expect(advice).toEqual(DRIVER_NAMES.map(() => `--alter --topic ${audit} --add-config max.message.bytes=${2 << 20}`));

  await kafkaTool('ConfigCommand', brokers, advice[0].split(' '));
  await book.start({ stateDir });
  await book.expectBalances();
  const audited = await readTopic(brokers, audit);
  expect(audited.map(({ value }) => JSON.parse(String(value)).record.payload === payload)).toEqual([true]);
});
