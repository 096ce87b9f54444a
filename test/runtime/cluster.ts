import { vi } from 'vitest';
import type { Topology } from '../../src/index.ts';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import type { Driver, Producer } from '../../src/kafka/port.ts';
import { silentLogger } from '../../src/logger.ts';
import { Metrics } from '../../src/metrics.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { DEFAULT_TUNING, type Tuning } from '../../src/runtime/environment.ts';
import { Instance } from '../../src/runtime/instance.ts';
import { RECOVERIES } from '../../src/runtime/series.ts';
import { StateDirectory } from '../../src/state/directory.ts';
import type { Disk } from '../../src/state/disk.ts';
import { MemoryDisk } from '../../src/state/memory-disk.ts';
import { wordCount } from '../dsl/support.ts';
import { ProcessClock, VirtualTime } from '../simulation/virtual-time.ts';

export interface JoinOptions extends Partial<Tuning> {
  readonly disk?: Disk;
  readonly cacheBytes?: number;
  wrap?(driver: Driver, clock: ProcessClock): Driver;
}

/** Instances of the real runtime on an embedded broker with the topic `in`, in virtual time. */
export function cluster(partitions = 2) {
  const time = new VirtualTime();
  const broker = new EmbeddedBroker(time);
  const [warn, info] = [vi.fn(), vi.fn()];
  const metrics = new Metrics();
  /** What has stopped instances that were not told to. */
  const failures: unknown[] = [];
  let joined = 0;
  broker.ensureTopic('in', partitions);

  async function join(topology: Topology = wordCount, options: JoinOptions = {}) {
    const { disk = new MemoryDisk(), cacheBytes = 1 << 20, wrap = (driver) => driver, ...tuning } = options;
    const clock = new ProcessClock(time);
    const directory = await StateDirectory.open(disk, cacheBytes, `instance-${joined++}`);
    const driver = wrap(broker.connect(clock), clock);
    const logger = { ...silentLogger, warn, info };
    const env = { ...DEFAULT_TUNING, ...tuning, driver, directory, clock, logger, metrics };
    const instance = new Instance(env, layOutFor(topology, {}));
    instance.finished.catch((error) => clock.dead || failures.push(error));
    const kill = () => {
      clock.dead = true;
      void driver.close();
    };
    return Object.assign(instance, { clock, disk, kill });
  }

  const send = (partition: number, words: Iterable<string>, topic = 'in') =>
    load(
      broker,
      [...words].map((word) => ({ topic, partition, key: null, value: Buffer.from(word), headers: [] })),
      time.now(),
    );
  const counts = (topic = 'out') =>
    Object.fromEntries(
      [...committedRecords(broker, topic)].map(({ key, value }) => [String(key), Number(String(value))]),
    );
  const recoveries = () => metrics.series.get(RECOVERIES.name)?.values.get('') ?? 0;
  return { time, broker, join, send, counts, warn, info, failures, recoveries };
}

export type Running = Awaited<ReturnType<ReturnType<typeof cluster>['join']>>;

/** Subscribes as release 0.1.0 does, which makes the whole group eager, as confluent's is. */
export function eager(driver: Driver): Driver {
  return withGroup(driver, (options) => rewriting(options, ({ running, stored }) => ({ running, stored })));
}

/** Gives a driver whose feeds have nothing to take for as long as `isShut` says so of their topics. */
export const gated =
  (isShut: (topic: string) => boolean) =>
  (driver: Driver, clock: ProcessClock): Driver => ({
    ...withGroup(driver, () => ({})),
    createReader(onChange) {
      const reader = driver.createReader(onChange);
      return {
        close: () => reader.close(),
        open(from) {
          const feed = reader.open(from);
          let retry = () => {};
          const take = () => {
            if (!isShut(from.topic)) return feed.take();
            retry();
            retry = clock.after(100, onChange);
            return undefined;
          };
          return { take, close: () => feed.close() };
        },
      };
    },
  });

/** Gives a driver whose producers have some of their methods replaced. */
export const producing =
  (overrides: (real: Producer) => Partial<Producer>) =>
  (driver: Driver): Driver => ({
    ...withGroup(driver, () => ({})),
    async createProducer(id) {
      const real = await driver.createProducer(id);
      return {
        send: (writes) => real.send(writes),
        sendOffsets: (...args) => real.sendOffsets(...args),
        commit: () => real.commit(),
        close: () => real.close(),
        ...overrides(real),
      };
    },
  });

type GroupOptions = Parameters<Driver['joinGroup']>[0];

export function withGroup(driver: Driver, overrides: (options: GroupOptions) => Partial<GroupOptions>): Driver {
  return {
    admin: driver.admin,
    createReader: (onChange) => driver.createReader(onChange),
    createProducer: (id) => driver.createProducer(id),
    close: () => driver.close(),
    joinGroup: (options) => driver.joinGroup({ ...options, ...overrides(options) }),
  };
}

/** Changes what a member tells the leader. */
export function rewriting(options: GroupOptions, rewrite: (subscription) => object) {
  return { userData: () => Buffer.from(JSON.stringify(rewrite(JSON.parse(String(options.userData()))))) };
}
