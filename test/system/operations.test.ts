import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { run } from '../../scripts/support/process.ts';
import { waitFor } from '../../scripts/support/wait.ts';
import { partitionsOf } from '../../src/kafka/partition-name.ts';
import type { Admin } from '../../src/kafka/port.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { silentLogger } from '../../src/logger.ts';
import { restoreSavepoint } from '../../src/operations/savepoint/restore.ts';
import { transactionalId } from '../../src/runtime/plan/names.ts';
import { LevelDisk } from '../../src/state/level-disk.ts';
import { ledger } from './support/balances.ts';
import { testDriver, waitForMembers } from './support/driver.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { readTopic } from './support/read.ts';
import { execTailrace, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');

const tailrace = (...args: string[]) => execTailrace([...args, '--brokers', brokers.join()]);
const refusal = (code: number, name: string) => ({ code, stderr: expect.stringContaining(`[${name}]`) });
const topicsOf = async (admin: Admin, stem: string) =>
  (await admin.listTopics()).filter((name) => name.startsWith(stem)).sort();

/** A ledger whose application has processed some payments, and stopped. */
async function stoppedLedger() {
  const book = await ledger(brokers);
  await book.pay(2000, 1);
  const app = await book.start();
  await book.expectBalances();
  await app.stop();
  return { book, app };
}

function flipBit(path: string) {
  const bytes = readFileSync(path);
  bytes[bytes.length >> 2] ^= 1;
  writeFileSync(path, bytes);
}

const WITH_HOOK = `
import { writeFileSync } from 'node:fs';
import { defineTopology, fromSource, setting, text, to, topic } from 'tailrace';

export default defineTopology({ name: 'hooked', settings: { file: setting.text('', { example: 'x' }) } }, ({ file }) => [
  fromSource({
    name: 'outside',
    open: () => Promise.reject(new Error('never opened')),
    reset: { describe: (id) => 'the slot of ' + id, run: async (id) => writeFileSync(file, id) },
  }).pipe(to(topic('unused', { value: text }))),
]);`;

describe('reset', () => {
  test.each(['wire', 'confluent'])('on %s it asks first, and deletes only what is its own', async (name) => {
    const driver = await testDriver(brokers);
    const book = await ledger(brokers);
    const { appId, settings } = book;
    await createTopics(brokers, { [`${appId}-2.tailrace.sum.changelog`]: 1, [`${appId}.tailrace-notes`]: 1 });
    await book.pay(50, 1);
    const app = await book.start();
    await book.expectBalances();
    const reset = (...more: string[]) =>
      tailrace('reset', '--app-id', appId, '--state-dir', app.stateDir, '--driver', name, ...more);
    const before = await topicsOf(driver.admin, appId);
    const own = [`${appId}.tailrace.by-account.shuffle`, `${appId}.tailrace.sum.changelog`];

    expect(await reset('--yes')).toMatchObject(refusal(1, 'APPLICATION_RUNNING'));
    await app.stop();
    const asked = await reset('balances');
    expect(asked).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') });
    for (const item of [...own, `group ${appId}`, app.stateDir]) expect(asked.stdout).toContain(item);
    expect(await topicsOf(driver.admin, appId)).toEqual(before);

    // As if the instance had died in mid-transaction, which holds back whatever is written after.
    const [, instanceId] = await app.waitForOutput(/"instance":"([^"]+)"/);
    const audit = { topic: `${settings.output}.audit`, partition: 0 };
    const writer = new BatchWriter(1000);
    writer.append(null, 'uncommitted', Date.now());
    await (await driver.createProducer(transactionalId(appId, instanceId))).send([
      { ...audit, batches: writer.drain() },
    ]);
    await produce(brokers, [{ ...audit, key: null, payload: 'later' }]);

    expect(await reset('--yes')).toMatchObject({ code: 0 });
    expect((await readTopic(brokers, audit.topic)).map(({ value }) => String(value))).toEqual(['later']);
    expect(await topicsOf(driver.admin, appId)).toEqual(before.filter((topic) => !own.includes(topic)));
    expect(existsSync(join(app.stateDir, appId))).toBe(false);

    const output = `${appId}.again`;
    await book.start({ stateDir: app.stateDir, settings: { ...settings, output } });
    await book.expectBalances(output);
  });

  test("it runs a source's hook, but never on example settings", async () => {
    const directory = testDirectory();
    const [topology, file, appId] = [join(directory, 'hooked.ts'), join(directory, 'dropped'), uniqueName('hooked')];
    writeFileSync(topology, WITH_HOOK);
    const reset = (...more: string[]) => tailrace('reset', topology, '--app-id', appId, ...more);
    expect(await reset('--yes')).toMatchObject(refusal(2, 'INVALID_SETTING'));
    expect((await reset('--set', `file=${file}`)).stdout).toContain(`the slot of ${appId}`);
    expect(existsSync(file)).toBe(false);
    expect(await reset('--set', `file=${file}`, '--yes')).toMatchObject({ code: 0 });
    expect(readFileSync(file, 'utf8')).toBe(appId);
  });
});

describe('savepoints', () => {
  test('a new application id carries on with state, unread shuffle records and offsets, on both drivers', async () => {
    const { admin } = await testDriver(brokers);
    const book = await ledger(brokers);
    const { appId } = book;
    const [app, frozen] = await Promise.all([book.start(), book.start()]);
    await waitForMembers(admin, appId, 2);
    await book.pay(100, 1);
    await book.expectBalances();
    expect(await tailrace('savepoint', 'create', testDirectory(), '--app-id', appId)).toMatchObject(
      refusal(1, 'APPLICATION_RUNNING'),
    );

    // One instance goes on writing to a shuffle partition that the other no longer reads.
    frozen.signal('SIGSTOP');
    await book.pay(100, 10);
    const input = partitionsOf(book.settings.input, 2);
    await waitFor('half of the payments to be read', async () =>
      (await admin.committedOffsets(appId, input, 'latest')).some((committed) => committed?.offset === 100),
    );
    await Promise.all([app.kill(), frozen.kill()]);
    await waitForMembers(admin, appId, 0);
    await book.pay(100, 100);

    for (const driver of ['wire', 'confluent']) {
      const [directory, heir] = [join(testDirectory(), 'new'), uniqueName('heir')];
      const savepoint = (action: string, id: string) =>
        tailrace('savepoint', action, directory, '--app-id', id, '--driver', driver);
      expect(await savepoint('create', appId)).toMatchObject({ code: 0 });
      const [shuffle] = JSON.parse(readFileSync(join(directory, 'savepoint.json'), 'utf8')).topics;
      expect(shuffle.files[0].records + shuffle.files[1].records).toBeGreaterThan(0);
      expect(await savepoint('restore', heir)).toMatchObject({ code: 0 });
      await book.start({ appId: heir, settings: { ...book.settings, output: heir } });
      await book.expectBalances(heir);
      if (driver === 'wire') expect(await savepoint('restore', heir)).toMatchObject(refusal(1, 'APPLICATION_RUNNING'));
    }
  });

  test('a damaged savepoint, an occupied target and an interrupted restore are all refused', async () => {
    const driver = await testDriver(brokers);
    const { book } = await stoppedLedger();
    const [directory, heir] = [testDirectory(), uniqueName('heir')];
    const create = (appId: string) => tailrace('savepoint', 'create', directory, '--app-id', appId);
    const restore = (from = directory, appId = heir) => tailrace('savepoint', 'restore', from, '--app-id', appId);
    expect(await create('mistyped')).toMatchObject(refusal(2, 'INVALID_USAGE'));
    expect(await create(book.appId)).toMatchObject({ code: 0 });
    expect(await create(book.appId)).toMatchObject({ code: 2, stderr: expect.stringContaining('is not empty') });
    expect(await restore(directory, book.appId)).toMatchObject(refusal(1, 'TARGET_NOT_EMPTY'));

    const rewrite = (from: RegExp, to: string) => (path: string) =>
      writeFileSync(path, readFileSync(path, 'utf8').replace(from, to));
    for (const [file, damage, code] of [
      ['sum.changelog-1.batches', flipBit, 'INVALID_SAVEPOINT'],
      ['sum.changelog-1.batches', rmSync, 'INVALID_SAVEPOINT'],
      ['savepoint.json', rmSync, 'INVALID_SAVEPOINT'],
      ['savepoint.json', rewrite(/"offset": 1000/, '"offset": 100'), 'INVALID_SAVEPOINT'],
      ['savepoint.json', rewrite(/"format": 1/, '"format": 2'), 'UNSUPPORTED_FORMAT'],
    ] as const) {
      const copy = testDirectory();
      cpSync(directory, copy, { recursive: true });
      damage(join(copy, file));
      await expect(restoreSavepoint(driver, heir, copy, () => {})).rejects.toMatchObject({ code });
    }
    expect(await topicsOf(driver.admin, heir)).toEqual([]);

    const interrupt = (title: string) => {
      if (title === 'Restoring') throw new Error('interrupted');
    };
    await expect(restoreSavepoint(driver, heir, directory, interrupt)).rejects.toThrow('interrupted');
    const early = await book.start({ appId: heir });
    expect({ ...(await early.exited), stderr: early.stderr }).toMatchObject(refusal(1, 'RESTORE_UNFINISHED'));
    expect(await restore()).toMatchObject(refusal(1, 'RESTORE_UNFINISHED'));

    expect(await tailrace('reset', '--app-id', heir, '--yes')).toMatchObject({ code: 0 });
    expect(await restore()).toMatchObject({ code: 0 });
    await book.pay(2000, 10);
    await book.start({ appId: heir });
    await book.expectBalances();

    await driver.admin.deleteTopics([book.settings.input]);
    await createTopics(brokers, { [book.settings.input]: 2 });
    expect(await restore(directory, uniqueName('late'))).toMatchObject(refusal(1, 'TOPIC_MISMATCH'));
  });
});

describe('the state directory', () => {
  test('a flipped bit in it is noticed, and the state is rebuilt', async () => {
    const { book, app } = await stoppedLedger();
    const location = join(app.stateDir, book.appId);
    // Opening turns LevelDB's log into a table.
    await (await LevelDisk.open(location, silentLogger)).close();
    flipBit(join(location, String(readdirSync(location).find((name) => name.endsWith('.ldb')))));
    await book.pay(2000, 10);
    const again = await book.start({ stateDir: app.stateDir });
    await book.expectBalances();
    expect(again.stderr).toContain('will be rebuilt from the changelogs');
  });

  test('when it takes no more, the instance stops with a clear error, and a restart loses nothing', async () => {
    const book = await ledger(brokers);
    const app = await book.start({ flags: ['--cache-mb', '1'] });
    await app.ready();
    await run('prlimit', ['--pid', String(app.pid), '--fsize=50000']);
    await book.pay(20_000, 1);
    expect((await app.exited).code).toBe(1);
    expect(app.stderr).toMatch(/state directory .* failed: .*too large.*space.*\[STATE_DIRECTORY_FAILED]/);
    expect(app.stderr).not.toMatch(/^\s+at /m);

    await book.pay(20_000, 10);
    await book.start({ stateDir: app.stateDir });
    await book.expectBalances();
  });
});
