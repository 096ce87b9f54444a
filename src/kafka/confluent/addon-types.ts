import type { EventEmitter } from 'node:events';
import type { CommittedOffset, PartitionOffset, TopicPartition } from '../port.ts';

// The part of @confluentinc/kafka-javascript that the driver uses, declared here so that tailrace compiles without it.

export type Properties = Readonly<Record<string, unknown>>;

export interface NativeError {
  readonly code: number;
  readonly message: string;
  readonly isRetriable?: boolean;
}

export interface LogEvent {
  readonly severity: number;
  readonly fac: string;
  readonly message: string;
}

export type Callback<T = void> = (error: NativeError | null | undefined, result: T) => void;

export interface Addon {
  readonly Producer: new (properties: Properties) => NativeProducer;
  readonly KafkaConsumer: new (properties: Properties) => NativeConsumer;
  readonly AdminClient: {
    create(properties: Properties, handlers: Record<string, (event: never) => void>): NativeAdmin;
  };
  readonly CODES: { readonly ERRORS: Readonly<Record<string, number>> };
}

export interface NativeClient extends EventEmitter {
  isConnected(): boolean;
  connect(options: object, done: Callback<unknown>): void;
  getMetadata(options: { allTopics: boolean; timeout: number }, done: Callback<unknown>): void;
}

export interface NativeProducer extends NativeClient {
  produce(
    topic: string,
    partition: number,
    value: Buffer | null,
    key: Buffer | null,
    timestamp: number,
    opaque: undefined,
    headers: Record<string, Uint8Array | string>[],
  ): void;
  setPollInterval(intervalMs: number): void;
  flush(timeoutMs: number, done: Callback): void;
  initTransactions(timeoutMs: number, done: Callback): void;
  beginTransaction(done: Callback): void;
  sendOffsetsToTransaction(offsets: CommittedOffset[], member: NativeConsumer, timeoutMs: number, done: Callback): void;
  commitTransaction(timeoutMs: number, done: Callback): void;
  disconnect(flushTimeoutMs: number, done: Callback): void;
}

export interface Message {
  readonly offset: number;
  readonly timestamp: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers?: readonly Record<string, Buffer>[];
}

export interface NativeConsumer extends NativeClient {
  setDefaultConsumeTimeout(timeoutMs: number): void;
  consume(count: number, done: Callback<Message[]>): void;
  subscribe(topics: string[]): void;
  assign(partitions: PartitionOffset[]): void;
  unassign(): void;
  assignmentLost(): boolean;
  position(partitions: TopicPartition[]): { offset?: number }[];
  getWatermarkOffsets(topic: string, partition: number): { highOffset: number };
  disconnect(done: Callback): void;
}

/** An entry of an admin result, which may have failed on its own. */
export type Entry<Fields = object> = Fields & { readonly error?: NativeError };

interface Timeout {
  readonly timeout: number;
}

export interface NativeAdmin {
  listTopics(options: Timeout, done: Callback<string[]>): void;
  describeTopics(
    names: string[],
    options: Timeout,
    done: Callback<Entry<{ name: string; topicId: { base64: string }; partitions: unknown[] }>[]>,
  ): void;
  createTopic(topic: Properties, timeoutMs: number, done: Callback): void;
  createPartitions(name: string, count: number, timeoutMs: number, done: Callback): void;
  deleteTopic(name: string, timeoutMs: number, done: Callback): void;
  listOffsets(
    partitions: (TopicPartition & { offset: { timestamp: number } })[],
    options: Timeout,
    done: Callback<Entry<PartitionOffset>[]>,
  ): void;
  deleteRecords(below: PartitionOffset[], options: Timeout, done: Callback<Entry[]>): void;
  listConsumerGroupOffsets(
    groups: { groupId: string; partitions: TopicPartition[] }[],
    options: Timeout & { requireStableOffsets: boolean },
    done: Callback<Entry<{ partitions: Entry<PartitionOffset & { metadata: string | null }>[] }>[]>,
  ): void;
  deleteGroups(groupIds: string[], options: Timeout, done: Callback<Entry[]>): void;
  disconnect(): void;
}
