import { setMaxListeners } from 'node:events';
import { buildGraph } from '../../dsl/build.ts';
import { type InputNode, isInput, type SourceNode } from '../../dsl/graph.ts';
import type { StateStore } from '../changelog/state-store.ts';
import type { Outbox, WrittenTo } from '../commit/outbox.ts';
import { type Input, topicOf } from '../plan/layout.ts';
import type { TaskSpec } from '../plan/plan.ts';
import { RECORDS_READ } from '../series.ts';
import { finishesWithin } from '../waiting.ts';
import { ConnectorInput } from './inputs/connector-input.ts';
import { ExternalSourceInput } from './inputs/external-source-input.ts';
import type { InputHost, InputPartition, StartingPoint } from './inputs/input-partition.ts';
import { RecordInput } from './inputs/record-input.ts';
import { RepartitionInput } from './inputs/repartition-input.ts';
import { SinkInput } from './inputs/sink-input.ts';
import { SourceInput } from './inputs/source-input.ts';
import { Operator } from './operator.ts';
import type { RepartitionWriter } from './repartition-writer.ts';
import type { Scheduler } from './scheduler.ts';
import { type Outlets, TurnRunner } from './turn-runner.ts';
import { connectFollowers, connectWatermarks } from './watermarks/feeds.ts';
import type { Follower } from './watermarks/quiet-partitions.ts';
import type { ShuffleFeeder } from './watermarks/shuffle-watermark.ts';
import type { Watermarks } from './watermarks/watermarks.ts';

const CONNECTOR_CLOSE_MS = 5000;

/** What the running tasks of an instance share. */
export interface TaskHost extends Omit<InputHost, 'turns' | 'signal' | 'arrivals'>, Outlets {
  readonly scheduler: Scheduler;
  readonly watermarks: Watermarks;
  /** Beside release 0.1.0, which reports no watermarks and would not find waiting values, they are taken as they come. */
  readonly unordered: boolean;
}

/** What a task has only while it runs: its own copy of the graph, its input partitions and its uncommitted state. */
export class RunningTask {
  readonly spec: TaskSpec;
  readonly stores: readonly StateStore[];
  readonly inputs: readonly InputPartition[];
  readonly connectors: readonly ConnectorInput[];
  readonly operators: readonly Operator[];
  readonly feeders: ReadonlyMap<string, ShuffleFeeder>;
  readonly followers: readonly Follower[];
  readonly #host: TaskHost;
  readonly #turns: TurnRunner;
  readonly #closed = new AbortController();

  /** Its stores have to be restored. */
  constructor(spec: TaskSpec, stores: readonly StateStore[], starts: readonly StartingPoint[], host: TaskHost) {
    const { env, plan, reader, notify, fail, scheduler } = host;
    const { topology, settings, inputs, appId } = plan.layout;
    const nodes = buildGraph(topology, settings, fail);
    this.spec = spec;
    this.stores = stores;
    this.#host = host;
    this.#turns = new TurnRunner(spec, env, host);
    // Every wait of a connector listens, which Node would report as a leak.
    setMaxListeners(Number.POSITIVE_INFINITY, this.#closed.signal);

    const { arrivals } = host.watermarks;
    const inputHost = { env, plan, reader, arrivals, notify, fail, turns: this.#turns, signal: this.#closed.signal };
    this.inputs = starts.map((start) => {
      const own = nodes.filter(isInput).filter((node) => topicOf(node, appId) === start.topic);
      return this.#makeInput(inputHost, inputs.get(start.topic) as Input, start, own);
    });
    this.connectors = this.inputs.filter((input) => input instanceof ConnectorInput);
    this.operators = stores.flatMap((store) => {
      const node = nodes.find(({ kind, name }) => kind === 'processor' && name === store.owner.node.name);
      return node?.kind === 'processor'
        ? [
            new Operator(
              node,
              store,
              this.#turns,
              { ...env, unordered: host.unordered },
              arrivals,
              scheduler.queueTimers,
            ),
          ]
        : [];
    });
    this.feeders = connectWatermarks(nodes, this, plan.layout, scheduler.calls);
    this.followers = connectFollowers(nodes, this);
    // Its state may know of records that were written up to its takeover.
    arrivals.note(starts[0].arrivalTime);
  }

  /** Aborts when it is closed. */
  get signal(): AbortSignal {
    return this.#closed.signal;
  }

  /** Opens its connectors, and lets the tasks before it hand elements over in memory. */
  start(): void {
    for (const connector of this.connectors) connector.start();
    for (const input of this.inputs) {
      if (input instanceof RepartitionInput && this.#host.env.handover) input.channel.reader = input;
    }
  }

  /** Gives its sinks a moment to flush, so that the last commit covers what they were fed. */
  async flushSinks(): Promise<void> {
    const sinks = this.inputs.filter((input) => input instanceof SinkInput);
    await Promise.all(sinks.map((sink) => sink.flushAndStop()));
    if (!this.signal.aborted) for (const sink of sinks) sink.step();
  }

  /** Moves its uncommitted state into the outbox. */
  seal(outbox: Outbox, now: number): void {
    for (const operator of this.operators) operator.save();
    this.#turns.guard?.keep();
    for (const store of this.stores) store.seal(outbox, now);
    for (const input of this.inputs) {
      input.seal();
      this.#host.env.metrics.add(RECORDS_READ, input.topic, input.uncounted);
      input.uncounted = 0;
    }
  }

  confirm(written: WrittenTo | undefined, now: number): void {
    for (const store of this.stores) store.confirm(written, now);
    for (const input of this.inputs) input.confirm();
  }

  /** From now on, elements for it go through the topic, and it fetches nothing. */
  detach(): void {
    for (const input of this.inputs) {
      if (input instanceof RepartitionInput && input.channel.reader === input) input.channel.reader = undefined;
      if (input instanceof RecordInput) input.cursor.close();
    }
  }

  /** `committed` settles once no commit that it is part of is in flight. */
  async close(reason: unknown, committed: Promise<void> | undefined): Promise<void> {
    this.#closed.abort(reason);
    this.detach();
    await committed;
    for (const store of this.stores) store.close();
    if (this.connectors.length === 0) return;
    const stopped = Promise.all(this.connectors.map((connector) => connector.stopped));
    await finishesWithin(this.#host.env.clock, CONNECTOR_CLOSE_MS, stopped);
  }

  #makeInput(host: InputHost, input: Input, start: StartingPoint, nodes: readonly InputNode[]): InputPartition {
    const [node] = nodes;
    switch (node.kind) {
      case 'source':
        return new SourceInput(host, input, start, nodes as SourceNode[]);
      case 'shuffle': {
        const { channels } = this.#host.repartitions.get(node.name) as RepartitionWriter;
        return new RepartitionInput(
          host,
          input,
          start,
          node,
          channels[start.partition],
          this.#host.watermarks.ofShuffle(node.name),
        );
      }
      case 'sink-connector':
        return new SinkInput(host, input, start, node);
      case 'source-connector': {
        const store = this.stores.find(({ topic }) => topic === input.topic) as StateStore;
        return new ExternalSourceInput(host, input, start, node, store);
      }
    }
  }
}
