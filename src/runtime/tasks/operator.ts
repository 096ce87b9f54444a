import { isDeepStrictEqual } from 'node:util';
import type { Binary } from '../../codecs/binary.ts';
import { type ProcessorNode, titleOf } from '../../dsl/graph.ts';
import type { Inbox } from '../../dsl/inbox.ts';
import type { Callback, Processor, ProcessorHost } from '../../dsl/processor.ts';
import { NO_HEADERS } from '../../dsl/turn.ts';
import type { Logger } from '../../logger.ts';
import type { Cells } from '../../state/cells.ts';
import type { StateStore } from '../changelog/state-store.ts';
import type { Environment } from '../environment.ts';
import { reshape, type Shape, shapeCell } from './shape.ts';
import type { TurnRunner } from './turn-runner.ts';
import type { Arrivals } from './watermarks/arrivals.ts';
import { EventClock } from './watermarks/event-clock.ts';

/** A stateful operator in a running task: its state, its clocks, and the firing of its timers. */
export class Operator implements ProcessorHost {
  readonly node: ProcessorNode;
  readonly store: StateStore;
  readonly partition: number;
  readonly logger: Logger;
  readonly processor: Processor;
  readonly eventClock: EventClock;
  readonly orders: boolean;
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
    { clock, logger, unordered }: Pick<Environment, 'clock' | 'logger'> & { readonly unordered: boolean },
    arrivals: Arrivals,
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
    this.orders = !store.owner.readsEagerly && !unordered;
    this.eventClock = new EventClock(
      arrivals,
      store.owner.watermarked || node.ordering ? tables : undefined,
      node.keepsTime,
    );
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

  hold(timestamp: number, until: number): void {
    this.eventClock.hold(timestamp, until);
  }

  noteResult(timestamp: number, older: boolean): void {
    this.eventClock.noteResult(timestamp, older);
  }

  watermarkWith(timestamp: number): number {
    // A clock that has had a value has started, whatever is known of the other inputs.
    return Math.max(this.eventClock.advanceWith(timestamp), 0);
  }

  /** Follows its watermark where no value has moved it. Returns whether that has moved. */
  advanceEventTime(): boolean {
    if (!this.eventClock.advance()) return false;
    this.#catchUp();
    return true;
  }

  /** Lets event time go as far as this, as a record of that time would. */
  raiseEventTime(time: number): void {
    this.eventClock.highest = Math.max(this.eventClock.highest, time);
    this.advanceEventTime();
  }

  /** Whether it holds results or values back until event time has moved on. */
  get owes(): boolean {
    const { timers, inbox } = this.processor;
    return (
      timers.streamTime < this.eventClock.heldUntil ||
      (inbox !== undefined && inbox.earliest < Number.POSITIVE_INFINITY)
    );
  }

  /** For tests and replays: has event time be at least this, whatever its inputs say. */
  forceEventTime(time: number): void {
    const { eventClock, processor } = this;
    eventClock.highest = Math.max(eventClock.highest, time);
    eventClock.watermark = Math.max(eventClock.watermark, time);
    if (!processor.inbox) processor.timers.streamTime = Math.max(processor.timers.streamTime, time);
    this.#catchUp();
  }

  /** The event time by which nothing is left to happen, or -Infinity if nothing is. */
  get lastEventTime(): number {
    const { timers, inbox } = this.processor;
    return Math.max(
      timers.latest('event') + (this.node.ordering?.graceMs ?? 0),
      inbox?.emptyAt ?? Number.NEGATIVE_INFINITY,
    );
  }

  /** Fires a timer, or else takes a value whose time has come. Returns false if there was neither. */
  step(): boolean {
    return this.#fireTimer() || (this.processor.inbox !== undefined && this.#takeFrom(this.processor.inbox));
  }

  #catchUp(): void {
    const { timers, inbox } = this.processor;
    // One that has had no value stays as it is, with an empty changelog.
    if (timers.streamTime === Number.NEGATIVE_INFINITY) return;
    if (!inbox) timers.streamTime = Math.max(timers.streamTime, this.eventClock.watermark);
    if (inbox || timers.urgent) this.hurry();
  }

  /** The clock goes from value to value, so that timers fire between them as they would on one ordered partition. */
  #takeFrom(inbox: Inbox): boolean {
    const { timers } = this.processor;
    const { watermark } = this.eventClock;
    const ripe = this.orders ? inbox.ripeAt(watermark) : Number.MAX_VALUE;
    timers.streamTime = Math.max(timers.streamTime, Math.min(inbox.earliest, ripe, watermark));
    if (this.#fireTimer()) return true;
    if (inbox.earliest > ripe) return false;
    const waited = inbox.take();
    this.#turns.guard?.keep();
    const turn = this.#turns.begin(waited.headers.length > 0 ? waited : { ...waited, headers: NO_HEADERS }, waited.raw);
    try {
      this.processor.onWaited(waited, turn);
    } catch (error) {
      turn.fail(error, titleOf(this.node));
    }
    this.#turns.end({ key: this.processor.key, value: waited.value });
    return true;
  }

  #fireTimer(): boolean {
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
    if (timers.streamTime === Number.NEGATIVE_INFINITY) return;
    this.eventClock.save();
    if (!this.#unsavedShape) return;
    this.#storedShape.set('', this.#unsavedShape);
    this.#unsavedShape = undefined;
  }

  reload(): void {
    this.processor.timers.reload();
    this.processor.inbox?.reload();
    this.eventClock.reload();
    this.#catchUp();
  }
}
