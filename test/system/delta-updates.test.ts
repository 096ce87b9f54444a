import { readFileSync } from 'node:fs';
import { expect, inject, it, onTestFinished } from 'vitest';
import { startApicurio } from '../../scripts/servers/apicurio.ts';
import { recording } from '../../scripts/support/recordings.ts';
import { genericAvro, schemaRegistry } from '../../src/avro/index.ts';
import { recordedReplies } from '../avro/mock-registry.ts';
import { whenReady } from '../avro/support.ts';
import { loadCapture, uniqueName } from './support/load.ts';
import { readTopic, waitForRecords } from './support/read.ts';
import { startInstance } from './support/tailrace.ts';

it('delta-updates writes each transaction once through a kill, a schema change and a frozen registry', async () => {
  const brokers = inject('brokers');
  const apicurio = await startApicurio();
  onTestFinished(() => apicurio.remove());
  const appId = uniqueName('updates');
  const [transactions, mutations, output] = ['transactions', 'mutations', 'out'].map((name) => `${appId}.${name}`);
  const settings = { registry: apicurio.url, transactions, mutations, output };

  const registry = schemaRegistry(apicurio.url);
  const replies = recordedReplies('mutations-avro');
  for (const id of [1, 2, 3, 4]) {
    const schema = JSON.parse(replies[`/schemas/ids/${id}`].schema);
    expect(await whenReady(() => registry.register(`${id === 1 ? transactions : mutations}-value`, schema))).toBe(id);
  }
  const { keys } = JSON.parse(readFileSync(new URL('../captures/mutations-avro/truth.json', import.meta.url), 'utf8'));
  const lines = recording('mutations-avro');
  const isOld = ({ payload }) => Buffer.from(payload, 'base64').readUInt32BE(1) <= 2;

  // Every transaction, but only the mutations of the first version. One transaction has some of each.
  await loadCapture(brokers, lines.filter(isOld), `${appId}.`);
  const first = await startInstance('delta-updates', { brokers, appId, settings });
  const wholeSoFar = Object.values(keys)
    .flat()
    .filter(({ mutations }) => mutations.every(({ version }) => version === 1));
  await waitForRecords(brokers, output, wholeSoFar.length);
  const [key, list] = Object.entries(keys).find(([, list]) =>
    list.some(({ mutations }) => new Set(mutations.map(({ version }) => Math.min(version, 2))).size > 1),
  );
  const mixed = list.find(({ mutations }) => mutations.some(({ version }) => version > 1));
  const stored = async (store) => (await fetch(`${first.url}/v1/stores/${store}/${key}`)).text();
  await expect.poll(() => stored('pending_transactions'), { timeout: 30_000 }).toContain(`"xid":"${mixed.xid}"`);
  await expect
    .poll(() => stored('pending_mutations'), { timeout: 30_000 })
    .toContain(`"account_id":${mixed.mutations[0].account_id}`);
  await first.kill();

  await loadCapture(
    brokers,
    lines.filter((line) => !isOld(line) || line.topic === 'transactions'),
    `${appId}.`,
  );
  apicurio.signal('SIGSTOP');
  const second = await startInstance('delta-updates', { brokers, appId, settings, runtime: 'deno' });
  await second.waitForOutput(/paused, waiting for schema/, { timeoutMs: 90_000 });
  expect((await second.stop()).code).toBe(0);
  const third = await startInstance('delta-updates', { brokers, appId, settings, stateDir: first.stateDir });
  await third.waitForOutput(/paused, waiting for schema/, { timeoutMs: 90_000 });
  apicurio.signal('SIGCONT');
  await waitForRecords(brokers, output, Object.values(keys).flat().length);
  expect((await third.stop()).code).toBe(0);

  const codec = genericAvro({ registry }).forTopic(output, 'value');
  const found = {};
  for (const record of await readTopic(brokers, output)) {
    const { transaction, mutations } = (await whenReady(() => codec.decode(record.value))).value;
    found[record.key] ??= [];
    found[record.key].push([transaction.xid, mutations.map(({ id, row }) => [id, row.balance])]);
  }
  const outline = ({ xid, mutations }) => [xid, mutations.map(({ id, balance }) => [id, balance])];
  expect(found).toEqual(Object.fromEntries(Object.entries(keys).map(([key, list]) => [key, list.map(outline)])));
  expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
});
