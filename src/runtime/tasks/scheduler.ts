import type { Environment } from '../environment.ts';
import type { Layout } from '../plan/layout.ts';
import type { TaskSpec } from '../plan/plan.ts';
import { AsyncCalls } from './async-calls.ts';
import { Commands } from './commands.ts';
import { ConnectorInput } from './inputs/connector-input.ts';
import type { InputPartition } from './inputs/input-partition.ts';
import { RecordInput } from './inputs/record-input.ts';
import { RepartitionInput } from './inputs/repartition-input.ts';
import type { Operator } from './operator.ts';
import { PartitionGroup } from './partition-group.ts';
import { Queue } from './queue.ts';
import { ReadAhead } from './read-ahead.ts';
import type { Handover } from './repartition-writer.ts';
import type { TurnRunner } from './turn-runner.ts';

/** A slice ends at either limit, to let the commit in flight, heartbeats and queries go on. */
const SLICE_MS = 8;
const SLICE_STEPS = 4096;

/** The work that waits at one distance from the sources. */
class Level {
  due: Operator[] = [];
  readonly handovers = new Queue<Handover>();
}

export interface SlowTurn {
  readonly task: TaskSpec;
  readonly durationMs: number;
}

/**
 * Chooses each next turn: results of calls, then timers and handovers from the deepest level up, then a new record. So
 * each task gets all that one record leads to before anything of the next, and no queue grows.
 */
export class Scheduler {
  readonly calls: AsyncCalls;
  readonly commands: Commands;
  /** How many turns have run. */
  steps = 0;
  lastTask: Pick<TurnRunner, 'task' | 'depth'> | undefined;
  slowest: SlowTurn | undefined;
  readonly #clock: Environment['clock'];
  /** Whether there may be waves: not in a replay or a test, nor with watermarks or a task that reads sources and a shuffle. */
  readonly #readsAhead: boolean;
  readonly #levels: Level[];
  readonly #records: PartitionGroup;
  readonly #wave = new ReadAhead();
  #recordInputs: readonly RecordInput[] = [];
  /** Those of them that the last slice would take records from. */
  #admitted: readonly RecordInput[] = [];
  #repartitionInputs: readonly RepartitionInput[] = [];
  #connectorInputs: readonly ConnectorInput[] = [];
  #operators: readonly Operator[] = [];
  #handovers = 0;
  /** The depth of the deepest local task that is behind. */
  #gate = 0;

  constructor(
    { clock, finite, rank }: Pick<Environment, 'clock' | 'finite' | 'rank'>,
    { inputs, subTopologies }: Layout,
    signal: AbortSignal,
    notify: () => void,
  ) {
    const depths = Math.max(...[...inputs.values()].map(({ depth }) => depth)) + 1;
    const mixed = subTopologies.some(
      (part) => part.inputs.some(({ depth }) => depth === 0) && part.inputs.some(({ kind }) => kind === 'shuffle'),
    );
    this.calls = new AsyncCalls(clock, signal, notify);
    this.commands = new Commands(notify);
    this.#clock = clock;
    this.#readsAhead = !finite && !mixed && ![...inputs.values()].some(({ needsWatermarks }) => needsWatermarks);
    this.#levels = Array.from({ length: depths }, () => new Level());
    this.#records = new PartitionGroup(rank);
  }

  /** Gives it all that there is to run. Anything may be added at any time, and taken away only at rest. */
  schedule(inputs: readonly InputPartition[], operators: readonly Operator[]): void {
    this.#recordInputs = inputs.filter((input) => input instanceof RecordInput);
    this.#repartitionInputs = inputs.filter((input) => input instanceof RepartitionInput);
    this.#connectorInputs = inputs.filter((input) => input instanceof ConnectorInput);
    this.#operators = operators;
    for (const level of this.#levels) level.due = level.due.filter((operator) => operators.includes(operator));
  }

  /** Whether no record is half processed, so that positions, state and output agree and can be committed. */
  get atRest(): boolean {
    return this.#handovers === 0 && !this.calls.pending;
  }

  /** Whether more input is known to be on its way. */
  get expecting(): boolean {
    return this.#records.blocked || this.calls.pending;
  }

  get nextWallTime(): number {
    const free = this.#operators.filter(this.admits);
    return Math.min(...free.map(({ processor }) => processor.timers.nextWallTime));
  }

  /**
   * Whatever could write to a local task that is behind waits for it: records, timers and reports of progress. Any that
   * went on could keep that task behind, and the others waiting, for good.
   */
  readonly admits = ({ depth }: { readonly depth: number }): boolean => depth >= this.#gate;

  /** What keeps it from work that it knows of. */
  waits(): string[] {
    const inputs = [...this.#admitted, ...this.#connectorInputs];
    return [...this.calls.waits(), ...inputs.flatMap(({ waitingFor }) => waitingFor ?? [])];
  }

  readonly handOver = (handover: Handover): void => {
    const joinsWave =
      this.#readsAhead && (handover.writer.readAhead || this.#wave.size > 0) && this.lastTask?.depth === 0;
    if (joinsWave) this.#wave.add(handover, this.steps);
    else this.#queue(handover);
    this.#handovers++;
  };

  readonly #queue = (handover: Handover): void => this.#levels[handover.reader.depth].handovers.push(handover);

  readonly queueTimers = (operator: Operator): void => {
    operator.queued = true;
    this.#levels[operator.depth].due.push(operator);
  };

  /** Takes new records and timers for a moment. Returns whether there was anything to do. */
  runSlice(): boolean {
    for (const operator of this.#operators) if (operator.processor.timers.due) operator.hurry();
    for (const input of this.#repartitionInputs) input.head();
    this.#gate = Math.max(0, ...this.#repartitionInputs.map((input) => (input.behind ? input.depth : 0)));
    this.#admitted = this.#recordInputs.filter((input) => this.admits(input) && !input.ahead);
    this.#records.reset(this.#admitted);

    const before = this.steps;
    for (const input of this.#connectorInputs) if (this.admits(input) && this.atRest && input.step()) this.steps++;
    if (this.atRest && this.commands.step(this.#operators)) this.steps++;
    this.#run(true);
    // Connectors and commands take their turns only at rest.
    if (this.#wave.size > 0) this.#run(false);
    return this.steps > before;
  }

  /** As `runSlice`, but only towards being at rest. */
  finishSlice(): boolean {
    const before = this.steps;
    this.#run(false);
    if (this.#wave.isSlow(this.#clock.now())) this.#spillWave();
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
    handover.writer.write(handover.reader.partition, handover.element, handover);
    handover.writer.noteTaken();
    this.#handovers--;
  }

  #run(admit: boolean): void {
    const clock = this.#clock;
    const start = clock.now();
    const lastStep = this.steps + SLICE_STEPS;
    for (let now = start; now - start < SLICE_MS && this.steps < lastStep && this.#step(admit, now); this.steps++) {
      const previous = now;
      now = clock.now();
      if (now - previous > (this.slowest?.durationMs ?? SLICE_MS) && this.lastTask) {
        this.slowest = { task: this.lastTask.task, durationMs: now - previous };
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
      if (admit && undisturbed && this.#records.nextDepth === 0) return this.#records.step();
      wave.close();
    }
    for (let depth = this.#levels.length - 1; depth >= 0; depth--) {
      const level = this.#levels[depth];
      if (depth === 0 && wave.size > 0) {
        wave.passTurn(this.#queue);
        return this.#step(admit, now);
      }
      if (depth < this.#gate && this.#handovers === 0) break;
      while (level.due.length > 0) {
        if (level.due[0].step()) return true;
        (level.due.shift() as Operator).queued = false;
      }
      if (level.handovers.size > 0) {
        const handover = level.handovers.take();
        this.#handovers--;
        handover.writer.noteTaken();
        handover.reader.receive(handover);
        return true;
      }
    }
    wave.expect(now);
    return this.#records.step();
  }
}
