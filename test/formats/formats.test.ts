import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ROOT, scratchDirectory } from '../../scripts/support/paths.ts';
import { fromDelta } from '../../src/connectors/delta/index.ts';
import { defineTopology, json, to, topic } from '../../src/index.ts';
import { committedRecords } from '../../src/kafka/embedded/contents.ts';
import { silentLogger } from '../../src/logger.ts';
import { restoreSavepoint } from '../../src/operations/savepoint/restore.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { type EmbeddedOptions, EmbeddedRuntime } from '../../src/runtime/embedded/embedded-runtime.ts';
import { LevelDisk } from '../../src/state/level-disk.ts';
import { asText, replayLines } from '../support/embedded.ts';
import { APP_ID, COLUMNS, OUTPUTS, PROCESSED, SHUFFLED, START_TIME, TO_COME, topology } from './application.ts';
import { loadCluster, put } from './cluster.ts';

const HERE = join(ROOT, 'test/formats');
const TWO_HOURS = 7_200_000;
const releases = readdirSync(HERE).filter((name) => /^\d/.test(name));

function scratch(release?: string) {
  const { path, remove } = scratchDirectory('formats');
  onTestFinished(remove);
  if (release) cpSync(join(HERE, release), path, { recursive: true });
  return path;
}

function prepare(folder: string, options: EmbeddedOptions & { appId?: string } = {}) {
  const layout = layOutFor(topology, { appId: options.appId, settings: { table: join(folder, 'table') } });
  return new EmbeddedRuntime(layout, { startTime: START_TIME + 10_000, ...options });
}

/** Runs to the end of the input, and gives all that was ever written. */
async function finish(runtime: EmbeddedRuntime, folder: string) {
  put(runtime.broker, TO_COME);
  // The timers fire first, while what has a TTL is still there.
  await runtime.advanceEventTime(START_TIME + TWO_HOURS);
  await runtime.advance(TWO_HOURS);
  await runtime.endInput().finally(() => runtime.stop());
  const written = OUTPUTS.map((name) => {
    const records = [...committedRecords(runtime.broker, name)].map(asText);
    // Only transactions have an order that does not depend on timing, and snapshot rows are not among them.
    const lines = records.map(({ key, value }) => `${key} ${value}`);
    const ordered = name === 'transactions' ? records.flatMap(({ key }) => key ?? []) : [];
    return [name, { lines: lines.sort(), ordered }];
  });
  const reader = defineTopology({ name: 'reader' }, () => [
    fromDelta({ name: 'table', path: join(folder, 'table'), columns: COLUMNS }).pipe(
      to(topic('rows', { value: json() })),
    ),
  ]);
  const rows = (await replayLines(reader, {}, []))('rows').map(({ value }) => JSON.parse(value).row.id);
  return { ...Object.fromEntries(written), rows };
}

let uninterrupted: ReturnType<typeof finish> | undefined;

async function expectToCarryOn(runtime: EmbeddedRuntime, folder: string) {
  if (!uninterrupted) {
    const empty = scratch();
    const fresh = prepare(empty);
    put(fresh.broker, [...PROCESSED, ...SHUFFLED]);
    uninterrupted = finish(fresh, empty);
  }
  const expected = await uninterrupted;
  expect(OUTPUTS.filter((name) => expected[name].lines.length === 0)).toEqual(['audit']);
  expect(expected.summaries.lines[0]).toContain('ada {"label":"after 0","total":135,"all":[0,3,6,9,12,15,18,21,24,27]');
  expect(expected.rows).toEqual([...Array(30).keys()]);
  expect(await finish(runtime, folder)).toEqual(expected);
}

it('this release has its folder, with state in every changelog and records in every shuffle', () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const { topics } = JSON.parse(readFileSync(join(HERE, version, 'savepoint/savepoint.json'), 'utf8'));
  const empty = topics.filter(({ files }) => files.every(({ records }) => records === 0));
  expect(topics.length).toBeGreaterThan(10);
  expect(empty.map(({ name }) => name)).toEqual([]);
});

describe.for(releases)('an application that %s left in the middle of its work carries on', (release) => {
  it('from its state directory alone', async () => {
    const folder = scratch(release);
    const disk = await LevelDisk.open(join(folder, 'state'), silentLogger);
    const runtime = prepare(folder, { disk });
    loadCluster(runtime.broker, join(folder, 'cluster.json.gz'), (topic) => topic.endsWith('.changelog'));
    await expectToCarryOn(runtime, folder).finally(() => disk.close());
  });

  it('from its changelogs alone', async () => {
    const folder = scratch(release);
    const runtime = prepare(folder);
    loadCluster(runtime.broker, join(folder, 'cluster.json.gz'));
    await expectToCarryOn(runtime, folder);
  });

  it('from its savepoint alone', async () => {
    const folder = scratch(release);
    const runtime = prepare(folder, { appId: 'restored' });
    loadCluster(runtime.broker, join(folder, 'cluster.json.gz'), (topic) => topic.startsWith(APP_ID));
    const driver = runtime.broker.connect();
    await restoreSavepoint(driver, 'restored', join(folder, 'savepoint'), () => {}).finally(() => driver.close());
    await expectToCarryOn(runtime, folder);
  });
});
