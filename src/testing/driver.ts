import { checkedPartitions } from '../dsl/names.ts';
import type { GivenSettings } from '../dsl/settings.ts';
import type { Topic } from '../dsl/topic.ts';
import type { Topology } from '../dsl/topology.ts';
import { checkedTimestamp } from '../dsl/turn.ts';
import { type Duration, millisecondsOf } from '../duration.ts';
import { TailraceError } from '../errors.ts';
import { committedRecords, load } from '../kafka/embedded/contents.ts';
import { type Logger, silentLogger } from '../logger.ts';
import { layOutFor } from '../runtime/application.ts';
import { EmbeddedRuntime } from '../runtime/embedded/embedded-runtime.ts';
import { outputsOf } from '../runtime/plan/layout.ts';
import type { TimeRange } from '../state/spec.ts';
import { decodeRecord, encodeRecord, type InputRecord, type OutputRecord } from './records.ts';
import { StoreReader } from './stores.ts';

export interface TestDriverOptions {
  /** As text, by their command-line names. */
  readonly settings?: GivenSettings;
  /** Partition counts, by topic. Other input topics have one partition. */
  readonly partitions?: Readonly<Record<string, number>>;
  /** How many instances share the tasks, so that values between them go through their topics. The default is 1. */
  readonly instances?: number;
  /** What the wall clock reads at first. By default, the time of day. */
  readonly startTime?: number;
  /** By default nothing is logged. */
  readonly logger?: Logger;
}

/**
 * A topology on the real runtime, with a broker in memory and clocks that move only when they are told to. Each method
 * resolves once all that it led to has been committed, and rejects with whatever stopped the application.
 *
 * @example
 * await driver.send(clicks, { key: 'ada', value: { page: '/' }, timestamp: 1000 });
 * expect(await driver.store('clicks').get('ada')).toBe(1);
 */
export class TestDriver {
  readonly #runtime: EmbeddedRuntime;
  readonly #inputs: readonly string[];
  /** By topic and partition, the offset after the last record that `read` has returned. */
  readonly #positions = new Map<string, number[]>();

  /** @internal */
  constructor(runtime: EmbeddedRuntime, inputs: readonly string[]) {
    this.#runtime = runtime;
    this.#inputs = inputs;
  }

  /** The wall clock. */
  get now(): number {
    return this.#runtime.now;
  }

  async send<K, V>(topic: Topic<K, V>, ...records: InputRecord<NoInfer<K>, NoInfer<V>>[]): Promise<void> {
    const { broker, now } = this.#runtime;
    const partitions = broker.topics.get(known(topic.name, this.#inputs, 'read'))?.logs.length ?? 1;
    const encoded = records.map((record) => encodeRecord(topic, record, partitions));
    load(broker, encoded, now);
    await this.#runtime.settle();
  }

  /** The records that the topic has got since the last call, one partition after another. */
  read<K, V>(topic: Topic<K, V>): OutputRecord<K, V>[] {
    const { broker, layout } = this.#runtime;
    const positions = this.#positions.get(topic.name) ?? [];
    this.#positions.set(known(topic.name, [...outputsOf(layout).keys()], 'write'), positions);
    const records = [...committedRecords(broker, topic.name, positions)];
    for (const { partition, offset } of records) positions[partition] = offset + 1;
    return records.map((record) => decodeRecord(topic, record));
  }

  /** Moves the wall clock on, and with it the input clock. */
  async advanceWallClock(by: Duration): Promise<void> {
    await this.#runtime.advance(millisecondsOf(by, 'A step of the clock'));
  }

  /** Moves every operator's event clock on to a time, as a record with that timestamp would. */
  async advanceEventTime(to: number): Promise<void> {
    await this.#runtime.advanceEventTime(checkedTimestamp(to));
  }

  /** A store's committed contents: a value, a list's items, a map's entries or a key's windows. */
  store<V = unknown, K = unknown>(
    name: string,
  ): { get(key: K, range?: TimeRange): Promise<V | undefined>; entries(): Promise<Map<K, V>> } {
    const reader = async (): Promise<StoreReader> => {
      await this.#runtime.settle();
      return new StoreReader(
        this.#runtime.instances.map(({ view }) => view),
        name,
      );
    };
    return {
      get: async (key, range) => (await reader()).get(key, range) as V | undefined,
      entries: async () => (await (await reader()).entries()) as Map<K, V>,
    };
  }

  /** Stops the application and starts it again. With `loseDisk`, its state comes back from the changelogs. */
  async restart({ loseDisk = false }: { readonly loseDisk?: boolean } = {}): Promise<void> {
    await this.#runtime.stop({ keepDisk: !loseDisk });
    await this.#runtime.settle();
  }

  /** Call it when the test ends. It does not report again what has stopped the application. */
  async stop(): Promise<void> {
    await this.#runtime.stop().catch(() => {});
  }
}

function known(topic: string, topics: readonly string[], verb: string): string {
  if (topics.includes(topic)) return topic;
  const others = topics.length > 0 ? ` It does ${verb} ${topics.join(', ')}.` : '';
  throw new TailraceError('INVALID_USAGE', `The topology does not ${verb} the topic ${topic}.${others}`);
}

/**
 * Starts a topology for a test, in any test framework. It needs no broker, disk or network.
 *
 * @example
 * const driver = await testDriver(clickCounts, { partitions: { clicks: 3 } });
 * await driver.send(clicks, { key: 'ada', value: { page: '/' } });
 * expect(driver.read(counts)).toMatchObject([{ key: 'ada', value: 1 }]);
 * await driver.stop();
 */
export async function testDriver(topology: Topology, options: TestDriverOptions = {}): Promise<TestDriver> {
  const { settings, partitions = {}, instances, startTime, logger = silentLogger } = options;
  const layout = layOutFor(topology, { settings });
  const runtime = new EmbeddedRuntime(layout, { instances, startTime, logger });
  const inputs = [...layout.inputs.values()].filter(({ kind }) => kind === 'source').map(({ topic }) => topic);
  const outputs = outputsOf(layout);
  for (const [topic, count] of Object.entries(partitions)) {
    runtime.broker.ensureTopic(
      known(topic, [...inputs, ...outputs.keys()], 'use'),
      checkedPartitions(count, topic) ?? 1,
    );
  }
  for (const topic of inputs) if (!outputs.has(topic)) runtime.broker.ensureTopic(topic, 1);

  const driver = new TestDriver(runtime, inputs);
  await runtime.settle().catch(async (error: unknown) => {
    await driver.stop();
    throw error;
  });
  return driver;
}
