import type { TopicPartition } from '../port.ts';
import type { Group } from './group.ts';
import type { PartitionLog } from './log.ts';
import type { Transactions } from './transactions.ts';

export interface EmbeddedTopic {
  readonly id: string;
  readonly config: Readonly<Record<string, string>>;
  readonly logs: PartitionLog[];
}

/** What the embedded broker's clients act on, in place of sending it requests. */
export interface BrokerState {
  readonly topics: ReadonlyMap<string, EmbeddedTopic>;
  readonly groups: Map<string, Group>;
  readonly transactions: Transactions;
  ensureTopic(name: string, partitions: number, config?: Readonly<Record<string, string>>): void;
  deleteTopic(name: string): void;
  topic(name: string): EmbeddedTopic;
  log(place: TopicPartition): PartitionLog;
  group(id: string): Group;
  nextId(): string;
}
