import { randomBytes } from 'node:crypto';
import { type Clock, systemClock } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import { partitionName } from '../partition-name.ts';
import type { Driver, TopicPartition } from '../port.ts';
import type { BrokerState, EmbeddedTopic } from './broker-state.ts';
import { EmbeddedDriver } from './driver.ts';
import { Group } from './group.ts';
import { PartitionLog } from './log.ts';
import { Transactions } from './transactions.ts';

const DEFAULT_CONFIG = { 'max.message.bytes': '1048588', 'cleanup.policy': 'delete' };

/** Kafka's semantics in memory: partitions, transactions and groups, for the real runtime to run on. */
export class EmbeddedBroker implements BrokerState {
  readonly topics: Map<string, EmbeddedTopic> = new Map();
  readonly groups: Map<string, Group> = new Map();
  readonly transactions: Transactions;
  /** How often records have been put in from outside. */
  loads = 0;
  readonly #clock: Clock;
  #lastId = 0;

  constructor(clock: Clock = systemClock) {
    this.#clock = clock;
    this.transactions = new Transactions(clock);
  }

  /** A client has a clock of its own, so that a simulation can freeze it while the broker goes on. */
  connect(clock: Clock = this.#clock): Driver {
    return new EmbeddedDriver(this, clock);
  }

  /** Creates the topic, or adds the partitions that it lacks. */
  ensureTopic(name: string, partitions: number, config: Readonly<Record<string, string>> = {}): void {
    const topic = this.topics.get(name) ?? {
      id: randomBytes(16).toString('base64url'),
      config: { ...DEFAULT_CONFIG, ...config },
      logs: [],
    };
    while (topic.logs.length < partitions) topic.logs.push(new PartitionLog());
    this.topics.set(name, topic);
  }

  deleteTopic(name: string): void {
    const logs = this.topics.get(name)?.logs ?? [];
    this.topics.delete(name);
    for (const [partition, log] of logs.entries()) {
      for (const group of this.groups.values()) group.offsets.delete(partitionName({ topic: name, partition }));
      log.deleted = true;
      log.notify();
    }
  }

  topic(name: string): EmbeddedTopic {
    const topic = this.topics.get(name);
    if (!topic) throw new TailraceError('TOPIC_MISSING', `The topic ${name} does not exist.`);
    return topic;
  }

  log(place: TopicPartition): PartitionLog {
    const log = this.topic(place.topic).logs[place.partition];
    if (!log) throw new TailraceError('TOPIC_MISSING', `The partition ${partitionName(place)} does not exist.`);
    return log;
  }

  group(id: string): Group {
    const group = this.groups.get(id) ?? new Group(this.#clock);
    this.groups.set(id, group);
    return group;
  }

  /** Unique within this broker, in the form of a Kafka topic id. */
  nextId(): string {
    const id = Buffer.alloc(16);
    id.writeUInt32BE(++this.#lastId, 12);
    return id.toString('base64url');
  }
}
