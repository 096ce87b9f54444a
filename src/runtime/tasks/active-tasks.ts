import type { PartitionOffset } from '../../kafka/port.ts';
import type { Sealed } from '../commit/committer.ts';
import { Outbox } from '../commit/outbox.ts';
import type { Environment } from '../environment.ts';
import type { Plan } from '../plan/plan.ts';
import { advanceInputClocks } from './input-clock.ts';
import type { InputPartition } from './inputs/input-partition.ts';
import { RecordInput } from './inputs/record-input.ts';
import { RepartitionWriter } from './repartition-writer.ts';
import type { RunningTask } from './running-task.ts';
import { Scheduler } from './scheduler.ts';
import { Watermarks } from './watermarks/watermarks.ts';

// Uncommitted work is bounded by each of these. Processing waits for the commit in flight when one is reached.
const MAX_OUTPUT_BYTES = 8 << 20;
const MAX_INPUT_BYTES = 64 << 20;
const MAX_STATE_BYTES = 8 << 20;
const MAX_STEPS = 250_000;

/** The tasks that run on this instance, and all that they have done since the last commit. */
export class ActiveTasks {
  readonly outbox: Outbox;
  readonly scheduler: Scheduler;
  readonly watermarks: Watermarks;
  /** By the name of the shuffle or sink. */
  readonly repartitions: Map<string, RepartitionWriter> = new Map();
  /** In the plan's order, so that ties between partitions do not depend on when their tasks came. */
  all: readonly RunningTask[] = [];
  inputs: readonly InputPartition[] = [];
  readonly #clock: Environment['clock'];
  readonly #plan: Plan;
  #sealedSteps = 0;
  #sealedInputBytes = 0;

  constructor(env: Environment, plan: Plan, signal: AbortSignal, notify: () => void, probeNow: () => void) {
    this.outbox = new Outbox(plan, env.clock);
    this.scheduler = new Scheduler(env, plan.layout, signal, notify);
    this.#clock = env.clock;
    this.#plan = plan;
    for (const { topic, nodes } of plan.layout.inputs.values()) {
      const [node] = nodes;
      if (node.kind !== 'shuffle' && node.kind !== 'sink-connector') continue;
      this.repartitions.set(
        node.name,
        new RepartitionWriter(node, this.outbox.writer(topic), env.clock, this.scheduler.handOver),
      );
    }
    this.watermarks = new Watermarks(env, plan.layout, this.repartitions, this.scheduler, probeNow);
  }

  /** `barriers` are the ends of the shuffles that the task writes to, once its earlier owners had finished. */
  add(task: RunningTask, barriers: readonly PartitionOffset[]): void {
    for (const { topic, partition, offset } of barriers) {
      const shuffle = this.#plan.layout.inputs.get(topic)?.nodes[0].name as string;
      this.repartitions.get(shuffle)?.channels[partition].raiseBarrier(offset);
    }
    const place = ({ spec }: RunningTask): number => this.#plan.tasks.indexOf(spec);
    this.#schedule([...this.all, task].sort((a, b) => place(a) - place(b)));
    task.start();
  }

  /** Only just after a seal, when it has nothing uncommitted and no handover is waiting. */
  remove(task: RunningTask): void {
    task.detach();
    this.#schedule(this.all.filter((other) => other !== task));
    this.#sealedInputBytes = this.#inputBytes();
  }

  get hasWork(): boolean {
    return this.scheduler.steps > this.#sealedSteps || this.outbox.bytes > 0 || this.inputs.some(({ moved }) => moved);
  }

  get full(): boolean {
    let stateBytes = 0;
    for (const { stores } of this.all) for (const store of stores) stateBytes += store.openBytes;
    return (
      this.outbox.bytes >= MAX_OUTPUT_BYTES ||
      this.#inputBytes() - this.#sealedInputBytes >= MAX_INPUT_BYTES ||
      stateBytes >= MAX_STATE_BYTES ||
      this.scheduler.steps - this.#sealedSteps >= MAX_STEPS
    );
  }

  /** Whether an input clock can move. */
  get hasProgress(): boolean {
    return this.inputs.some(this.#canAdvance);
  }

  advanceProgress(): void {
    advanceInputClocks(this.inputs.filter(this.#canAdvance), this.all, this.#plan.layout, this.repartitions);
  }

  /** Closes all work so far for a commit. The scheduler must be at rest, and the last commit through. */
  seal(): Sealed {
    const tasks = this.all;
    // Watermarks are committed with the records that they cover.
    this.watermarks.advance();
    const offsets = this.inputs.filter(({ moved }) => moved).map(({ offset }) => offset);
    this.#sealedSteps = this.scheduler.steps;
    this.#sealedInputBytes = this.#inputBytes();
    for (const task of tasks) task.seal(this.outbox, this.#clock.now());
    for (const writer of this.repartitions.values()) writer.seal();
    const confirmCommands = this.scheduler.commands.seal();
    return {
      offsets,
      unmoved: this.inputs[0]?.offset,
      confirm: (written) => {
        for (const task of tasks) task.confirm(written, this.#clock.now());
        for (const writer of this.repartitions.values()) if (written) writer.confirm(written);
        confirmCommands();
      },
    };
  }

  readonly #canAdvance = (input: InputPartition): boolean =>
    this.scheduler.admits(input) && input.reached() > input.progress;

  #schedule(tasks: readonly RunningTask[]): void {
    this.all = tasks;
    this.watermarks.connect(tasks);
    this.inputs = tasks.flatMap(({ inputs }) => inputs);
    this.scheduler.schedule(
      this.inputs,
      tasks.flatMap(({ operators }) => operators),
    );
  }

  #inputBytes(): number {
    return this.inputs.reduce((sum, input) => sum + (input instanceof RecordInput ? input.cursor.bytesRead : 0), 0);
  }
}
