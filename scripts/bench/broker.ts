import { groupBy } from '../../src/group-by.ts';
import { readClientConfig } from '../../src/kafka/client-config.ts';
import { partitionsOf } from '../../src/kafka/partition-name.ts';
import type { Driver, TopicPartition } from '../../src/kafka/port.ts';
import type { RecordBatch } from '../../src/kafka/records/batch.ts';
import { type BatchEncoder, loadEncoder } from '../../src/kafka/records/encode.ts';
import type { Connection } from '../../src/kafka/wire/connection.ts';
import { Dialer } from '../../src/kafka/wire/dialer.ts';
import { byTopic } from '../../src/kafka/wire/grouping.ts';
import { connectWire } from '../../src/kafka/wire/index.ts';
import { listOffsets } from '../../src/kafka/wire/messages.ts';
import { produce } from '../../src/kafka/wire/record-messages.ts';
import { silentLogger } from '../../src/logger.ts';

export type PartitionCounts = Readonly<Record<string, number>>;

export interface Delivery extends TopicPartition {
  readonly batch: RecordBatch;
}

const NO_PRODUCER = { producerId: -1n, producerEpoch: -1 };
const NO_TRANSACTION = null as never;
const READ_COMMITTED = 1;
const LATEST = -1n;
const WARM_UP_COMMITS = 50;

/** A cluster of one broker, with the two things that the benchmark needs beyond a driver. */
export class BenchBroker {
  readonly address: string;
  readonly driver: Driver;

  readonly #connection: Connection;
  readonly #encode: BatchEncoder;

  static async connect(address: string): Promise<BenchBroker> {
    const options = { brokers: [address], logger: silentLogger };
    const driver = await connectWire(options);
    const connection = await new Dialer(readClientConfig(options), silentLogger).dial(address).ready;
    return new BenchBroker(address, driver, connection, await loadEncoder('lz4'));
  }

  private constructor(address: string, driver: Driver, connection: Connection, encode: BatchEncoder) {
    this.address = address;
    this.driver = driver;
    this.#connection = connection;
    this.#encode = encode;
  }

  /** An lz4 batch outside any transaction, as Kafka Connect writes them. */
  encode(batch: RecordBatch): Buffer {
    return this.#encode(batch, NO_PRODUCER, -1);
  }

  /** Takes at most one batch for a partition. Calls may overlap, and keep their order. */
  async write(deliveries: readonly Delivery[]): Promise<void> {
    const batches = deliveries.map(({ topic, partition, batch }) => ({ topic, partition, bytes: this.encode(batch) }));
    const topics = groupBy(batches, ({ topic }) => topic);
    for (const { refusal } of await this.#connection.send(produce(NO_TRANSACTION, topics, 30_000), 60_000)) {
      if (refusal) throw refusal;
    }
  }

  /** For each partition, the offset below which a read_committed consumer can read. */
  async stableOffsets(topic: string, partitions: number): Promise<number[]> {
    const wanted = byTopic(partitionsOf(topic, partitions), ({ partition }) => ({
      partitionIndex: partition,
      currentLeaderEpoch: -1,
      timestamp: LATEST,
    }));
    const [found] = (await this.#connection.send(listOffsets(-1, READ_COMMITTED, wanted))).topics;
    return found.partitions.toSorted((a, b) => a.partitionIndex - b.partitionIndex).map(({ offset }) => Number(offset));
  }

  /** Runs some empty transactions, so that the first side does not pay for starting the broker's coordinators. */
  async warmUp(): Promise<void> {
    const name = 'bench.warm-up';
    await this.createTopics({ [name]: 1 });
    const producer = await this.driver.createProducer(name);
    for (let offset = 0; offset < WARM_UP_COMMITS; offset++) {
      await producer.sendOffsets(name, [{ topic: name, partition: 0, offset, metadata: '' }], null);
      await producer.commit();
    }
    await producer.close();
  }

  createTopics(counts: PartitionCounts): Promise<void> {
    const topics = Object.entries(counts).map(([name, partitions]) => ({ name, partitions, config: {} }));
    return this.driver.admin.createTopics(topics);
  }

  async deleteTopics(prefix: string): Promise<void> {
    const { admin } = this.driver;
    await admin.deleteTopics((await admin.listTopics()).filter((name) => name.startsWith(prefix)));
  }

  close(): Promise<void> {
    this.#connection.close(new Error('The benchmark has ended.'));
    return this.driver.close();
  }
}
