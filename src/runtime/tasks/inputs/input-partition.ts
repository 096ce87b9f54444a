import type { PartitionOffset, TopicPartition } from '../../../kafka/port.ts';
import type { WrittenTo } from '../../changelog/state-store.ts';
import type { Input } from '../../plan/layout.ts';
import type { Task } from '../turn-runner.ts';

/** One partition of one of a task's inputs. */
export abstract class Lane implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  /** How many the topic has. */
  readonly partitions: number;
  readonly input: Input;
  readonly task: Task;
  committed: number;
  /** The high watermark, when it was last asked for. */
  end: number;
  /** The time as of which all that this lane gets, from however far upstream, has been processed. */
  progress: number = Number.NEGATIVE_INFINITY;
  /** Records processed since the metrics were last told. */
  uncounted = 0;
  #sealed: number;

  constructor(task: Task, input: Input, start: PartitionOffset) {
    this.topic = start.topic;
    this.partition = start.partition;
    this.partitions = task.shop.plan.topic(start.topic).partitions;
    this.input = input;
    this.task = task;
    this.committed = this.end = this.#sealed = start.offset;
  }

  /** The offset to commit. */
  abstract get position(): number;

  /** The value that `progress` can move on to. */
  abstract reached(): number;

  /** Learns where the partition ended at `time`. */
  probed(_time: number, end: number): void {
    this.end = end;
  }

  get caughtUp(): boolean {
    return this.position >= this.end;
  }

  get moved(): boolean {
    return this.position !== this.#sealed;
  }

  seal(): void {
    this.#sealed = this.position;
  }

  confirm(_written: WrittenTo): void {
    this.committed = this.#sealed;
  }
}
