import type { CommittedOffset, Reader, TopicPartition } from '../../../kafka/port.ts';
import type { Environment } from '../../environment.ts';
import type { Input } from '../../plan/layout.ts';
import type { Plan } from '../../plan/plan.ts';
import type { TurnRunner } from '../turn-runner.ts';
import type { Arrivals } from '../watermarks/arrivals.ts';
import type { Probe } from './probes.ts';

/** Where an input partition carries on, with this instance written in as its owner. */
export interface StartingPoint extends CommittedOffset {
  /** The high watermark once the earlier owners had finished, and the time of day when it was asked for. */
  readonly end: number;
  readonly arrivalTime: number;
}

/** What an input partition needs of the task that it feeds. */
export interface InputHost {
  readonly env: Environment;
  readonly plan: Plan;
  readonly turns: TurnRunner;
  readonly reader: Reader;
  readonly arrivals: Arrivals;
  /** Aborts when the task stops running. */
  readonly signal: AbortSignal;
  /** Tells the commit loop that there may be work. */
  notify(): void;
  fail(error: unknown): void;
}

/** One partition of one of a task's inputs. */
export abstract class InputPartition implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  /** How many the topic has. */
  readonly partitions: number;
  readonly input: Input;
  /** How far it is from the sources. */
  readonly depth: number;
  committed: number;
  /** The high watermark, when it was last asked for. */
  end: number;
  /** The time as of which all that it gets, from however far upstream, has been processed. */
  progress: number = Number.NEGATIVE_INFINITY;
  /** Records processed since the metrics were last told. */
  uncounted = 0;
  protected readonly host: InputHost;
  protected readonly turns: TurnRunner;
  readonly #metadata: string;
  #sealed: number;

  constructor(host: InputHost, input: Input, start: StartingPoint) {
    this.topic = start.topic;
    this.partition = start.partition;
    this.partitions = host.plan.topic(start.topic).partitions;
    this.input = input;
    this.depth = input.depth;
    this.host = host;
    this.turns = host.turns;
    this.committed = this.end = this.#sealed = start.offset;
    this.#metadata = start.metadata;
  }

  /** The offset to commit. */
  abstract get position(): number;

  /** What keeps it from records that it knows of. */
  abstract get waitingFor(): string | undefined;

  /** The value that `progress` can move on to. */
  abstract reached(): number;

  probed({ end }: Probe): void {
    this.end = end;
  }

  get lag(): number {
    return Math.max(this.end - this.position, 0);
  }

  get caughtUp(): boolean {
    return this.position >= this.end;
  }

  get moved(): boolean {
    return this.position !== this.#sealed;
  }

  get offset(): CommittedOffset {
    return { topic: this.topic, partition: this.partition, offset: this.position, metadata: this.#metadata };
  }

  seal(): void {
    this.#sealed = this.position;
  }

  confirm(): void {
    this.committed = this.#sealed;
  }
}
