// Stops test/formats/application.ts in the middle of its work, and keeps all that it has stored in a new folder there.
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { partitionName, partitionsOf } from '../src/kafka/partition-name.ts';
import { silentLogger } from '../src/logger.ts';
import { createSavepoint } from '../src/operations/savepoint/create.ts';
import { layOutFor } from '../src/runtime/application.ts';
import { EmbeddedRuntime } from '../src/runtime/embedded/embedded-runtime.ts';
import { SHUFFLE_SUFFIX, shuffleTopic } from '../src/runtime/plan/names.ts';
import { LevelDisk } from '../src/state/level-disk.ts';
import { APP_ID, PROCESSED, SHUFFLED, START_TIME, topology } from '../test/formats/application.ts';
import { put, saveCluster } from '../test/formats/cluster.ts';
import { ROOT } from './support/paths.ts';
import { waitFor } from './support/wait.ts';

const REPORT_MS = 5000;

const [release = ''] = process.argv.slice(2);
const folder = join(ROOT, 'test/formats', release);
if (!/^\d+\.\d+\.\d+$/.test(release) || existsSync(folder)) {
  console.error('Name a release that has no folder in test/formats yet: npm run formats -- 0.2.0');
  process.exit(2);
}
mkdirSync(folder);

const disk = await LevelDisk.open(join(folder, 'state'), silentLogger);
const layout = layOutFor(topology, { settings: { table: join(folder, 'table') } });
const runtime = new EmbeddedRuntime(layout, { startTime: START_TIME, handover: false, disk });
const { broker } = runtime;
put(broker, PROCESSED);
await runtime.settle();

// With the shuffles' readers held back, as by an open transaction, the next input is left in those topics.
const shuffles = [...broker.topics].flatMap(([name, { logs }]) => (name.endsWith(SHUFFLE_SUFFIX) ? logs : []));
for (const log of shuffles) Object.defineProperty(log, 'stableEnd', { value: log.end, configurable: true });
put(broker, SHUFFLED);
const inputs = SHUFFLED.flatMap(({ topic }) => partitionsOf(topic, broker.topic(topic).logs.length));
await waitFor('the input to be read', () =>
  inputs.every((place) => broker.group(APP_ID).offsets.get(partitionName(place))?.offset === broker.log(place).end),
);
// Time has to pass for the inputs to report their progress.
runtime.now += REPORT_MS;
const beacons = broker.topic(shuffleTopic(APP_ID, 'cdc.beacons')).logs;
await waitFor('a report of progress', () => beacons.every((log) => log.end > log.stableEnd));
await runtime.stop();
await disk.close();
for (const log of shuffles) Reflect.deleteProperty(log, 'stableEnd');

saveCluster(broker, join(folder, 'cluster.json.gz'));
const driver = broker.connect();
await createSavepoint(driver, APP_ID, join(folder, 'savepoint'), () => {}).finally(() => driver.close());
for (const diary of ['LOG', 'LOG.old']) rmSync(join(folder, 'state', diary), { force: true });
console.log(`Wrote test/formats/${release}.`);
