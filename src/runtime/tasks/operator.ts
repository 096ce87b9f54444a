import { isDeepStrictEqual } from 'node:util';
import { type ProcessorNode, titleOf } from '../../dsl/graph.ts';
import type { Processor, ProcessorHost } from '../../dsl/processor.ts';
import { NO_HEADERS } from '../../dsl/turn.ts';
import type { Logger } from '../../logger.ts';
import type { Cells } from '../../state/cells.ts';
import type { Store } from '../changelog/state-store.ts';
import type { Lane } from './inputs/input-partition.ts';
import { refuseReshaping, type Shape, shapeCell, shapeOf } from './shape.ts';
import type { Task } from './turn-runner.ts';

/** A stateful operator in a running task: its state, its clocks, and the firing of its timers. */
export class Operator implements ProcessorHost {
  readonly node: ProcessorNode;
  readonly task: Task;
  readonly partition: number;
  readonly logger: Logger;
  readonly processor: Processor;
  /** The lanes that feed it. */
  readonly lanes: readonly Lane[];
  readonly depth: number;
  inputTime: number = Number.NEGATIVE_INFINITY;
  inputEnded = false;
  /** Whether the scheduler has it in line to fire timers. */
  queued = false;
  readonly #store: Store;
  readonly #storedShape: Cells<Shape>;
  #unsavedShape: Shape | undefined;

  constructor(node: ProcessorNode, store: Store, task: Task) {
    const tables = store.open(task.guard?.undo);
    this.node = node;
    this.task = task;
    this.partition = task.partition;
    this.logger = task.shop.env.logger;
    this.lanes = task.lanes.filter((lane) => store.owner.inputs.includes(lane.input));
    this.depth = Math.max(...store.owner.inputs.map((input) => input.depth));
    this.#store = store;
    this.#storedShape = shapeCell(tables);
    this.processor = node.open(tables, this);
  }

  async checkShape(): Promise<void> {
    const [before, now] = [this.#storedShape.get(''), shapeOf(this.node)];
    if (before) await refuseReshaping(this.node.name, before, now, this.#store.shard);
    if (!isDeepStrictEqual(before, now)) this.#unsavedShape = now;
  }

  wallTime(): number {
    return this.task.shop.env.clock.now();
  }

  hurry(): void {
    if (!this.queued) this.task.shop.scheduler.queueTimers(this);
  }

  /** Returns false if none was due. */
  fireTimer(): boolean {
    const timer = this.processor.timers.takeDue();
    if (!timer) return false;
    // A timer that is dead-lettered must not come back with the rollback.
    this.task.guard?.keep();
    const timestamp = timer.clock === 'event' || timer.clock === 'turn' ? Math.floor(timer.at) : this.wallTime();
    const turn = this.task.begin({
      place: undefined,
      offset: -1,
      timestamp: Math.max(timestamp, 0),
      headers: NO_HEADERS,
    });
    try {
      this.processor.onTimer(timer, turn);
    } catch (error) {
      turn.fail(error, titleOf(this.node));
    }
    this.task.end({ key: this.processor.key, value: { timer: timer.clock, at: timer.at, label: timer.label } });
    return true;
  }

  /** Puts into state what is held in memory between commits. */
  save(): void {
    const { timers } = this.processor;
    timers.save();
    // An operator that has seen nothing leaves its changelog empty, and so can be removed freely.
    if (!this.#unsavedShape || timers.streamTime === Number.NEGATIVE_INFINITY) return;
    this.#storedShape.set('', this.#unsavedShape);
    this.#unsavedShape = undefined;
  }
}
