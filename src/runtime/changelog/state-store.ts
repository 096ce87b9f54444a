import { storedNameOf } from '../../dsl/graph.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import type { TopicPartition } from '../../kafka/port.ts';
import { localStateId, type StateDirectory } from '../../state/directory.ts';
import type { LocalState } from '../../state/local-state.ts';
import { type UndoLog, Workspace } from '../../state/workspace.ts';
import type { Outbox, WrittenTo } from '../commit/outbox.ts';
import type { Stateful } from '../plan/layout.ts';
import type { Plan, PlannedTopic, TaskSpec } from '../plan/plan.ts';

/** How far one store's restore has come, in changelog offsets. */
export interface RestoreProgress {
  readonly operator: string;
  readonly partition: number;
  readonly total: number;
  readonly done: number;
}

/** Ties the state of one operator in one task to its changelog partition. */
export class StateStore implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly changelog: PlannedTopic;
  readonly owner: Stateful;
  readonly localState: LocalState;
  /** Of the last restore that had anything to read. */
  restore: RestoreProgress | undefined;
  #workspace: Workspace | undefined;

  static allOf({ part, partition }: TaskSpec, plan: Plan, directory: StateDirectory): StateStore[] {
    return part.stateful.map((owner) => new StateStore(owner, partition, plan.topic(owner.changelog), directory));
  }

  private constructor(owner: Stateful, partition: number, changelog: PlannedTopic, directory: StateDirectory) {
    this.topic = changelog.name;
    this.partition = partition;
    this.changelog = changelog;
    this.owner = owner;
    this.localState = directory.localState(localStateId(storedNameOf(owner.node), partition));
  }

  /** How far into this changelog the local state reaches, if it has any of it. */
  get offset(): number | undefined {
    const { checkpoint } = this.localState;
    return checkpoint?.topicId === this.changelog.id ? checkpoint.offset : undefined;
  }

  /** Says that the local state holds the changelog up to `offset`, and was last known to have all of it at `time`. */
  advance(offset: number, time: number): void {
    this.localState.advance({ topicId: this.changelog.id, offset, time });
  }

  /** Once it is restored. */
  open(undo?: UndoLog): Workspace {
    this.#workspace = new Workspace(this.localState, undo);
    return this.#workspace;
  }

  /** Drops whatever is uncommitted. */
  close(): void {
    this.#workspace = undefined;
  }

  /** Roughly the memory that its work since the last commit holds. */
  get openBytes(): number {
    return this.#workspace?.openBytes ?? 0;
  }

  seal(outbox: Outbox, now: number): void {
    const writer = outbox.writer(this.topic, 'latin1');
    this.#workspace?.seal((key, value) => writer.append(this.partition, key, value, now));
  }

  confirm(written: WrittenTo | undefined, now: number): void {
    this.#workspace?.confirm();
    // Any commit that the group took proves that nobody else has written to the changelog.
    const offset = written && (written.get(partitionName(this)) ?? this.offset);
    if (offset !== undefined) this.advance(offset, now);
  }
}
