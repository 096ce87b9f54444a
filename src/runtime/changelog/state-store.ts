import { partitionName } from '../../kafka/partition-name.ts';
import type { TopicPartition } from '../../kafka/port.ts';
import { type StateDirectory, shardId } from '../../state/directory.ts';
import type { Shard } from '../../state/shard.ts';
import { type UndoLog, Workspace } from '../../state/workspace.ts';
import type { Outbox } from '../commit/outbox.ts';
import type { Stateful } from '../plan/layout.ts';
import type { Plan, PlannedTopic } from '../plan/plan.ts';

/** For each partition that a commit wrote to, by name, the offset after its last record. */
export type WrittenTo = ReadonlyMap<string, number>;

/** Ties the state of one operator in one task to its changelog partition. */
export class Store implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly changelog: PlannedTopic;
  readonly owner: Stateful;
  readonly shard: Shard;
  #workspace: Workspace | undefined;

  constructor(plan: Plan, owner: Stateful, partition: number, directory: StateDirectory) {
    this.topic = owner.changelog;
    this.partition = partition;
    this.changelog = plan.topic(owner.changelog);
    this.owner = owner;
    this.shard = directory.shard(shardId(owner.node.name, partition));
  }

  /** Once the shard is restored. */
  open(undo?: UndoLog): Workspace {
    this.#workspace = new Workspace(this.shard, undo);
    return this.#workspace;
  }

  /** Roughly the memory that its work since the last commit holds. */
  get openBytes(): number {
    return this.#workspace?.openBytes ?? 0;
  }

  seal(outbox: Outbox, now: number): void {
    const writer = outbox.writer(this.topic, 'latin1');
    this.#workspace?.seal((key, value) => writer.append(this.partition, key, value, now));
  }

  confirm(written: WrittenTo, now: number): void {
    this.#workspace?.confirm();
    const offset = written.get(partitionName(this));
    if (offset !== undefined) this.shard.advance({ topicId: this.changelog.id, offset, time: now });
  }
}
