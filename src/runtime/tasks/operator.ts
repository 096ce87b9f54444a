import { isDeepStrictEqual } from 'node:util';
import type { Binary } from '../../codecs/binary.ts';
import { type ProcessorNode, titleOf } from '../../dsl/graph.ts';
import type { Callback, Processor, ProcessorHost } from '../../dsl/processor.ts';
import { NO_HEADERS } from '../../dsl/turn.ts';
import type { Logger } from '../../logger.ts';
import type { Cells } from '../../state/cells.ts';
import type { StateStore } from '../changelog/state-store.ts';
import type { Environment } from '../environment.ts';
import { reshape, type Shape, shapeCell } from './shape.ts';
import type { TurnRunner } from './turn-runner.ts';

/** A stateful operator in a running task: its state, its clocks, and the firing of its timers. */
export class Operator implements ProcessorHost {
  readonly node: ProcessorNode;
  readonly store: StateStore;
  readonly partition: number;
  readonly logger: Logger;
  readonly processor: Processor;
  readonly depth: number;
  inputTime: number = Number.NEGATIVE_INFINITY;
  inputEnded = false;
  /** Whether the scheduler has it in line to fire timers. */
  queued = false;
  readonly #turns: TurnRunner;
  readonly #clock: Environment['clock'];
  readonly #onDue: (operator: Operator) => void;
  readonly #storedShape: Cells<Shape>;
  #unsavedShape: Shape | undefined;

  constructor(
    node: ProcessorNode,
    store: StateStore,
    turns: TurnRunner,
    { clock, logger }: Pick<Environment, 'clock' | 'logger'>,
    onDue: (operator: Operator) => void,
  ) {
    const tables = store.open(turns.guard?.undo);
    this.node = node;
    this.store = store;
    this.partition = store.partition;
    this.logger = logger;
    this.depth = Math.max(...store.owner.inputs.map((input) => input.depth));
    this.#turns = turns;
    this.#clock = clock;
    this.#onDue = onDue;
    this.#storedShape = shapeCell(tables);
    this.processor = node.open(tables, this);
    turns.guard?.operators.push(this);
  }

  async checkShape(): Promise<void> {
    const before = this.#storedShape.get('');
    const now = await reshape(this.node, before, this.store.localState);
    if (isDeepStrictEqual(before, now)) return;
    this.#unsavedShape = now;
    for (const store of Object.keys(now.dormant ?? {})) {
      this.logger.warn(
        { operator: this.node.name, partition: this.partition, store },
        'This topology lacks a store that holds state. The state is kept, and is not updated',
      );
    }
  }

  wallTime(): number {
    return this.#clock.now();
  }

  hurry(): void {
    if (!this.queued) this.#onDue(this);
  }

  /** Returns false if none was due. */
  fireTimer(): boolean {
    const timer = this.processor.timers.takeDue();
    if (!timer) return false;
    // A timer that is dead-lettered must not come back with the rollback.
    this.#turns.guard?.keep();
    const timestamp = timer.clock === 'event' || timer.clock === 'turn' ? Math.floor(timer.at) : this.wallTime();
    const turn = this.#turns.begin({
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
    this.#turns.end({ key: this.processor.key, value: { timer: timer.clock, at: timer.at, label: timer.label } });
    return true;
  }

  runCommand(encodedKey: Binary, callback: Callback<undefined>): void {
    const origin = { place: undefined, offset: -1, timestamp: this.wallTime(), headers: NO_HEADERS };
    this.#turns.run(origin, {}, (turn) => {
      try {
        this.processor.onCommand(encodedKey, callback, turn);
      } catch (error) {
        turn.fail(error, titleOf(this.node));
      }
    });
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

  reload(): void {
    this.processor.timers.reload();
  }
}
