import { encodeValue } from '../../codecs/basic.ts';
import { NotReady } from '../../codecs/codec.ts';
import { buildGraph } from '../../dsl/build.ts';
import type { AsyncNode, Node, OutputNode, ShuffleNode, SinkConnectorNode } from '../../dsl/graph.ts';
import type { Keyed } from '../../dsl/keyed.ts';
import { isFaultOfRecord } from '../../dsl/reading.ts';
import { type RawFields, setActiveTurn, Turn, type TurnHost } from '../../dsl/turn.ts';
import { partitionFor } from '../../kafka/partitioner.ts';
import type { Payload } from '../../kafka/records/batch.ts';
import type { Metrics } from '../../metrics.ts';
import type { TaskSpec } from '../plan/plan.ts';
import { DEAD_LETTERS } from '../series.ts';
import type { Workshop } from './execution.ts';
import { deadLetter, fatalError, type Subject } from './failure.ts';
import { Guard } from './guard.ts';
import type { Lane } from './inputs/input-partition.ts';
import type { Operator } from './operator.ts';
import type { Origin } from './repartition-writer.ts';

/** One partition of one sub-topology: its own copy of the graph, and the turns that run on it. */
export class Task implements TurnHost {
  readonly id: string;
  readonly partition: number;
  /** How far its nearest input is from the sources. */
  readonly depth: number;
  readonly shop: Workshop;
  readonly metrics: Metrics;
  readonly nodes: readonly Node[];
  readonly lanes: Lane[] = [];
  readonly operators: Operator[] = [];
  readonly guard: Guard | undefined;
  readonly #turn = new Turn(this);

  constructor({ id, partition, part }: TaskSpec, shop: Workshop) {
    const { topology, settings, deadLetters } = shop.plan.layout;
    this.id = id;
    this.partition = partition;
    this.depth = Math.min(...part.inputs.map(({ depth }) => depth));
    this.shop = shop;
    this.metrics = shop.env.metrics;
    this.nodes = buildGraph(topology, settings, shop.fail);
    this.guard = deadLetters === undefined ? undefined : new Guard(this.operators);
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
    this.shop.scheduler.lastTask = this;
    return turn;
  }

  /** Throws if the turn failed and cannot be set aside, and then nothing since the last commit may be committed. */
  end(subject?: Subject): void {
    const turn = this.#turn;
    const { failure } = turn;
    setActiveTurn(undefined);
    if (!failure) return this.guard?.keep();
    if (failure.error instanceof NotReady) throw failure.error;
    if (!this.guard || !isFaultOfRecord(failure.error)) throw fatalError(failure, turn, this.id);

    this.guard.discard();
    const letters = this.shop.outbox.writer(this.shop.plan.layout.deadLetters as string);
    letters.append(
      this.partition % letters.partitions,
      null,
      deadLetter(failure, turn, subject),
      this.shop.env.clock.now(),
    );
    this.metrics.add(DEAD_LETTERS);
  }

  /** One whole turn, for the paths where a closure for each is no cost that matters. */
  run(origin: Origin, subject: Subject, action: (turn: Turn) => void): void {
    action(this.begin(origin));
    this.end(subject);
  }

  shuffle(node: ShuffleNode | SinkConnectorNode, element: Keyed<unknown, unknown>): void {
    const route = this.shop.route(node.name);
    if (!this.guard) return route.send(element, this.#turn);
    // A value that cannot be encoded has to fail its own turn, wherever its task happens to run.
    encodeValue(node.valueCodec, element.value);
    const origin = this.#origin();
    this.guard.later(() => route.send(element, origin));
  }

  write(node: OutputNode, key: Payload | null, value: Payload | null): void {
    const writer = this.shop.outbox.writer(node.name);
    const { partitions } = writer;
    const partition = key === null || partitions === 1 ? this.partition % partitions : partitionFor(key, partitions);
    const { timestamp, headers } = this.#turn;
    if (this.guard) this.guard.later(() => writer.append(partition, key, value, timestamp, headers));
    else writer.append(partition, key, value, timestamp, headers);
  }

  defer(node: AsyncNode, element: unknown, call: (signal: AbortSignal) => Promise<unknown>): void {
    const origin = this.#origin();
    const add = (): void => this.shop.scheduler.calls.add(this, node, { origin, element, call });
    if (this.guard) this.guard.later(add);
    else add();
  }

  #origin(): Origin {
    const { place, offset, timestamp, headers } = this.#turn;
    return { place, offset, timestamp, headers };
  }
}
