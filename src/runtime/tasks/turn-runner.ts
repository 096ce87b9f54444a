import { NotReady } from '../../codecs/codec.ts';
import { type AsyncNode, type OutputNode, type ShuffleNode, type SinkConnectorNode, titleOf } from '../../dsl/graph.ts';
import { Keyed } from '../../dsl/keyed.ts';
import type { RawFields } from '../../dsl/reading.ts';
import { isFaultOfRecord } from '../../dsl/source.ts';
import { setActiveTurn, Turn, type TurnHost } from '../../dsl/turn.ts';
import { partitionFor } from '../../kafka/partitioner.ts';
import type { Payload } from '../../kafka/records/batch.ts';
import type { Metrics } from '../../metrics.ts';
import type { Outbox } from '../commit/outbox.ts';
import type { Environment } from '../environment.ts';
import type { TaskSpec } from '../plan/plan.ts';
import { DEAD_LETTERS, IMPLAUSIBLE_RECORDS } from '../series.ts';
import type { AsyncCalls, Call } from './async-calls.ts';
import { deadLetter, fatalError, placeOf, type Subject } from './failure.ts';
import { Guard } from './guard.ts';
import type { Origin, RepartitionWriter } from './repartition-writer.ts';

/** Where all that a turn emits goes. The tasks of an instance share it. */
export interface Outlets {
  readonly outbox: Outbox;
  /** By the name of the shuffle or sink. */
  readonly repartitions: ReadonlyMap<string, RepartitionWriter>;
  readonly deadLetters: string | undefined;
  readonly maxTimeAheadMs: number;
  /** Logs a warning, unless one of that kind has just been. */
  warn(kind: string, message: string): void;
  readonly scheduler: { readonly calls: AsyncCalls; lastTask: Pick<TurnRunner, 'task' | 'depth'> | undefined };
}

/** Runs the turns of one task: the synchronous processing of a record or a timer, to the next shuffle or output. */
export class TurnRunner implements TurnHost {
  readonly task: TaskSpec;
  readonly partition: number;
  /** How far the task's nearest input is from the sources. */
  readonly depth: number;
  readonly metrics: Metrics;
  readonly guard: Guard | undefined;
  readonly #clock: Environment['clock'];
  readonly #outlets: Outlets;
  readonly #turn = new Turn(this);
  /** The latest plausible event time, when that was last worked out. */
  #latestTime = 0;

  constructor(task: TaskSpec, { clock, metrics }: Pick<Environment, 'clock' | 'metrics'>, outlets: Outlets) {
    this.task = task;
    this.partition = task.partition;
    this.depth = Math.min(...task.part.inputs.map(({ depth }) => depth));
    this.metrics = metrics;
    this.guard = outlets.deadLetters === undefined ? undefined : new Guard();
    this.#clock = clock;
    this.#outlets = outlets;
  }

  begin(origin: Origin, raw?: RawFields): Turn {
    const turn = this.#turn;
    turn.place = origin.place;
    turn.offset = origin.offset;
    turn.timestamp = origin.timestamp;
    turn.headers = origin.headers;
    turn.raw = raw;
    turn.failure = undefined;
    turn.touched = false;
    setActiveTurn(turn);
    this.#outlets.scheduler.lastTask = this;
    return turn;
  }

  /** Throws if the turn failed and cannot be set aside, and then nothing since the last commit may be committed. */
  end(subject?: Subject): void {
    const turn = this.#turn;
    const { failure } = turn;
    setActiveTurn(undefined);
    if (!failure) return this.guard?.keep();
    if (failure.error instanceof NotReady) throw failure.error;
    if (!this.guard || !isFaultOfRecord(failure.error)) throw fatalError(failure, turn, this.task.id);

    this.guard.discard();
    const letters = this.#outlets.outbox.writer(this.#outlets.deadLetters as string);
    letters.append(this.partition % letters.partitions, null, deadLetter(failure, turn, subject), this.#clock.now());
    this.metrics.add(DEAD_LETTERS);
  }

  /** One whole turn, for the paths where a closure for each is no cost that matters. */
  run(origin: Origin, subject: Subject, action: (turn: Turn) => void): void {
    action(this.begin(origin));
    this.end(subject);
  }

  shuffle(node: ShuffleNode | SinkConnectorNode, element: Keyed<unknown, unknown>): void {
    const writer = this.#outlets.repartitions.get(node.name) as RepartitionWriter;
    if (!this.guard) return writer.send(element, this.#turn);
    // A value that cannot make the trip has to fail its own turn, wherever its task happens to run.
    const copy = writer.copy(element);
    const origin = this.#origin();
    this.guard.later(() => writer.send(copy, origin));
  }

  write(node: OutputNode, key: Payload | null, value: Payload | null): void {
    const writer = this.#outlets.outbox.writer(node.name);
    const { partitions } = writer;
    const partition = key === null || partitions === 1 ? this.partition % partitions : partitionFor(key, partitions);
    const { headers } = this.#turn;
    const timestamp = writer.limits.allows(this.#turn.timestamp) ? this.#turn.timestamp : this.#timeOfDayFor(node);
    if (this.guard) this.guard.later(() => writer.append(partition, key, value, timestamp, headers));
    else writer.append(partition, key, value, timestamp, headers);
  }

  defer(node: AsyncNode, element: unknown, make: Call['make']): void {
    const origin = this.#origin();
    const deliver: Call['deliver'] = (outcome) =>
      this.run(origin, element instanceof Keyed ? element : { value: element }, (turn) => {
        if (outcome.status === 'fulfilled') node.deliver(outcome.value);
        else turn.fail(outcome.reason, titleOf(node));
      });
    const add = (): void =>
      this.#outlets.scheduler.calls.add(node, {
        timestamp: origin.timestamp,
        make,
        deliver,
        place: () => placeOf(origin, this.task.id),
      });
    if (this.guard) this.guard.later(add);
    else add();
  }

  implausibility(timestamp: number): string | undefined {
    if (!(timestamp > this.#latestTime)) return undefined;
    this.#latestTime = this.#clock.now() + this.#outlets.maxTimeAheadMs;
    if (!(timestamp > this.#latestTime)) return undefined;
    return `The event time ${timestamp} lies further ahead than the topology's maxTimeAhead allows. Is it in milliseconds?`;
  }

  setAside(problem: string): void {
    if (this.guard) throw new RangeError(problem);
    this.metrics.add(IMPLAUSIBLE_RECORDS);
    const place = placeOf(this.#turn, this.task.id);
    this.#outlets.warn(
      'implausible',
      `Passing over the record at ${place}. ${problem} A dead-letter topic would keep it.`,
    );
  }

  #timeOfDayFor({ name }: OutputNode): number {
    const problem = `The topic ${name} would refuse the timestamp ${this.#turn.timestamp}, so the record has the time of day.`;
    this.#outlets.warn(
      name,
      `${problem} To keep it, raise the topic's message.timestamp.after.max.ms or .before.max.ms.`,
    );
    return this.#clock.now();
  }

  #origin(): Origin {
    const { place, offset, timestamp, headers } = this.#turn;
    return { place, offset, timestamp, headers };
  }
}
