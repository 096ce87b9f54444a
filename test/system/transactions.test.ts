import { rmSync } from 'node:fs';
import { describe, expect, inject, test } from 'vitest';
import { type Line, recording } from '../../scripts/support/recordings.ts';
import { BANK_SETTINGS, commitsIn, ORDERS_SETTINGS, truthOf } from '../support/truth.ts';
import { createTopics, partitionCounts, produce, uniqueName } from './support/load.ts';
import { readTopic, waitForRecords } from './support/read.ts';
import { execTailrace, type RunOptions, startInstance, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');
/** A killed instance holds its successor up for this long. */
const flags = ['--session-timeout', '3s'];

/** A capture's topics, empty and under names of their own, and the application that reads them. */
async function prepare(capture: string, runtime: 'node' | 'deno') {
  const appId = uniqueName('app');
  const own = (topics: string) => topics.replace(/^|(?<=,)/g, `${appId}.`);
  const lines = recording(capture).map((line) => ({ ...line, topic: own(line.topic) }));
  const { topics, markers } = capture === 'bank-json' ? BANK_SETTINGS : ORDERS_SETTINGS;
  const output = own('output');
  const settings = { topics: own(topics), markers: own(markers), output };
  const { commits } = truthOf(capture);
  const written = (records: { value: Buffer | null }[]) => commitsIn(records.map(({ value }) => String(value)));
  await createTopics(brokers, partitionCounts(lines));
  return {
    lines,
    appId,
    start: (options?: Partial<RunOptions>) =>
      startInstance('transactions', { brokers, appId, runtime, settings, flags, ...options }),
    waitForShare: (share: number) =>
      waitForRecords(brokers, output, (records) => written(records).length >= commits.length * share),
    async expectTruth() {
      expect(written(await readTopic(brokers, output))).toEqual(commits);
      expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
    },
  };
}

/** Cuts every partition in three. The markers run ahead of the changes, so each cut leaves transactions half there. */
function thirds(lines: readonly Line[]) {
  const parts: Line[][] = [[], [], []];
  const times = lines.map(({ ts }) => Number(ts)).sort((a, b) => a - b);
  const reached = new Map<string, number>();
  for (const line of lines) {
    const shares = line.topic.endsWith('.transaction') ? [0.5, 0.8] : [0.4, 0.7];
    const place = `${line.topic}-${line.partition}`;
    const part = shares.filter((share) => Number(line.ts) >= times[Math.floor(times.length * share)]).length;
    reached.set(place, Math.max(part, reached.get(place) ?? 0));
    parts[Number(reached.get(place))].push(line);
  }
  return parts;
}

describe.each(['node', 'deno'] as const)('transactions under %s', (runtime) => {
  test.each(['orders-json', 'orders-connector-crash', 'bank-json'])('%s gives its true commits', async (capture) => {
    const job = await prepare(capture, runtime);
    await produce(brokers, job.lines);
    const app = await job.start();
    await job.waitForShare(1);
    expect(await app.stop()).toEqual({ code: 0, signal: null });
    await job.expectTruth();
  });

  test('kill -9 changes nothing, with the state directory kept or deleted', async () => {
    const job = await prepare('bank-json', runtime);
    const [first, second, third] = thirds(job.lines);
    await produce(brokers, first);
    const app = await job.start();
    await job.waitForShare(0.3);
    await app.kill();

    const again = await job.start({ stateDir: app.stateDir });
    await produce(brokers, second);
    await job.waitForShare(0.6);
    await again.kill();

    rmSync(app.stateDir, { recursive: true });
    const last = await job.start({ stateDir: app.stateDir });
    await produce(brokers, third);
    await job.waitForShare(1);
    expect(await last.stop('SIGINT')).toEqual({ code: 0, signal: null });
    await job.expectTruth();
  });

  test('a savepoint carries half-assembled transactions over to a new application id', async () => {
    const job = await prepare('bank-json', runtime);
    const [first, ...rest] = thirds(job.lines);
    await produce(brokers, first);
    const app = await job.start();
    await job.waitForShare(0.3);
    await app.stop();

    const [directory, appId] = [testDirectory(), uniqueName('heir')];
    const savepoint = (...args: string[]) =>
      execTailrace(['savepoint', ...args, '--brokers', brokers.join()], { runtime });
    expect(await savepoint('create', 'transactions', directory, '--app-id', job.appId)).toMatchObject({ code: 0 });
    expect(await savepoint('restore', directory, 'transactions', '--app-id', appId)).toMatchObject({ code: 0 });
    await produce(brokers, rest.flat());
    const heir = await job.start({ appId });
    await job.waitForShare(1);
    await heir.stop();
    await job.expectTruth();
  });
});
