import type { Environment } from '../environment.ts';
import { Calls } from './async-calls.ts';
import { Commands } from './commands.ts';
import type { ConnectorLane } from './inputs/connector-input.ts';
import type { RecordLane } from './inputs/record-input.ts';
import type { ShuffleLane } from './inputs/repartition-input.ts';
import type { Operator } from './operator.ts';
import { LaneQueue } from './partition-group.ts';
import { Queue } from './queue.ts';
import { Wave } from './read-ahead.ts';
import type { Handover } from './repartition-writer.ts';
import type { Task } from './turn-runner.ts';

/** A slice ends at either limit, to let the commit in flight, heartbeats and queries go on. */
const SLICE_MS = 8;
const SLICE_STEPS = 4096;

/** The work that waits at one distance from the sources. */
class Level {
  readonly due: Operator[] = [];
  readonly handovers = new Queue<Handover>();
}

export interface SlowTurn {
  readonly task: Task;
  readonly durationMs: number;
}

/**
 * Chooses each next turn: results of calls, then timers and handovers from the deepest level up, then a new record. So
 * each task gets all that one record leads to before anything of the next, and no queue grows.
 */
export class Scheduler {
  readonly calls: Calls;
  readonly commands: Commands;
  readonly recordLanes: RecordLane[] = [];
  readonly connectorLanes: ConnectorLane[] = [];
  /** The shuffle lanes that take handovers. */
  readonly localLanes: ShuffleLane[] = [];
  readonly operators: Operator[] = [];
  /** Whether there may be waves: not in a replay or a test, nor if a task reads both sources and a shuffle. */
  readsAhead: boolean;
  /** How many turns have run. */
  steps = 0;
  lastTask: Task | undefined;
  /** The longest turn, until someone clears it. */
  slowest: SlowTurn | undefined;
  readonly #env: Environment;
  readonly #levels: Level[];
  readonly #lanes: LaneQueue;
  readonly #wave = new Wave();
  #handovers = 0;

  constructor(env: Environment, depths: number, signal: AbortSignal, notify: () => void) {
    this.calls = new Calls(signal, notify);
    this.commands = new Commands(signal, notify);
    this.readsAhead = !env.finite;
    this.#env = env;
    this.#levels = Array.from({ length: depths }, () => new Level());
    this.#lanes = new LaneQueue(env.rank);
  }

  /** Whether no record is half processed, so that positions, state and output agree and can be committed. */
  get atRest(): boolean {
    return this.#handovers === 0 && !this.calls.pending;
  }

  /** Whether more input is known to be on its way. */
  get expecting(): boolean {
    return this.#lanes.blocked || this.calls.pending;
  }

  get nextWallTime(): number {
    return Math.min(...this.operators.map(({ processor }) => processor.timers.nextWallTime));
  }

  readonly handOver = (handover: Handover): void => {
    const joinsWave =
      this.readsAhead && (handover.route.readAhead || this.#wave.size > 0) && this.lastTask?.depth === 0;
    if (joinsWave) this.#wave.add(handover, this.steps);
    else this.#queue(handover);
    this.#handovers++;
  };

  readonly #queue = (handover: Handover): void => this.#levels[handover.lane.input.depth].handovers.push(handover);

  queueTimers(operator: Operator): void {
    operator.queued = true;
    this.#levels[operator.depth].due.push(operator);
  }

  /** Takes new records and timers for a moment. Returns whether there was anything to do. */
  runSlice(): boolean {
    for (const operator of this.operators) if (operator.processor.timers.due) operator.hurry();
    // Whatever would write to a local lane that is behind waits for it, or the lane might never be free for handovers.
    for (const lane of this.localLanes) lane.head();
    const gate = Math.max(0, ...this.localLanes.map((lane) => (lane.behind ? lane.input.depth : 0)));
    this.#lanes.reset(this.recordLanes.filter((lane) => lane.input.depth >= gate));

    const before = this.steps;
    for (const lane of this.connectorLanes) {
      if (lane.input.depth >= gate && this.atRest && lane.step()) this.steps++;
    }
    if (this.atRest && this.commands.step()) this.steps++;
    this.#run(true);
    // Connectors and commands take their turns only at rest.
    if (this.#wave.size > 0) this.#run(false);
    return this.steps > before;
  }

  /** As `runSlice`, but only towards being at rest. */
  finishSlice(): boolean {
    const before = this.steps;
    this.#run(false);
    if (this.#wave.isSlow(this.#env.clock.now())) this.#spillWave();
    return this.steps > before;
  }

  /** Sends the waiting handovers through their topics, when a commit cannot wait for the timers that precede them. */
  spill(): void {
    for (const { handovers } of this.#levels) while (handovers.size > 0) this.#write(handovers.take());
    this.#spillWave();
  }

  #spillWave(): void {
    while (this.#wave.size > 0) this.#wave.passTurn((handover) => this.#write(handover));
  }

  #write(handover: Handover): void {
    handover.route.write(handover.lane.partition, handover.element, handover);
    this.#handovers--;
  }

  #run(admit: boolean): void {
    const { clock } = this.#env;
    const start = clock.now();
    const lastStep = this.steps + SLICE_STEPS;
    for (let now = start; now - start < SLICE_MS && this.steps < lastStep && this.#step(admit, now); this.steps++) {
      const previous = now;
      now = clock.now();
      if (now - previous > (this.slowest?.durationMs ?? SLICE_MS) && this.lastTask) {
        this.slowest = { task: this.lastTask, durationMs: now - previous };
      }
    }
    // Timers that come due before the next slice go ahead of any more records.
    this.#wave.close();
  }

  #step(admit: boolean, now: number): boolean {
    if (this.calls.pending) {
      if (this.calls.deliver()) return true;
      if (this.calls.saturated) return false;
    }
    if (!admit && this.#handovers === 0) return false;
    const wave = this.#wave;
    if (wave.gathering) {
      // Anything else that waits, or a timer at the sources, goes before the next record.
      const undisturbed = this.#handovers === wave.size && this.#levels[0].due.length === 0;
      if (admit && undisturbed && this.#lanes.nextDepth === 0) return this.#lanes.step();
      wave.close();
    }
    for (let depth = this.#levels.length - 1; depth >= 0; depth--) {
      const level = this.#levels[depth];
      if (depth === 0 && wave.size > 0) {
        wave.passTurn(this.#queue);
        return this.#step(admit, now);
      }
      while (level.due.length > 0) {
        if (level.due[0].fireTimer()) return true;
        (level.due.shift() as Operator).queued = false;
      }
      if (level.handovers.size > 0) {
        const handover = level.handovers.take();
        this.#handovers--;
        handover.lane.receive(handover);
        return true;
      }
    }
    wave.expect(now);
    return this.#lanes.step();
  }
}
