import { setMaxListeners } from 'node:events';
import { isInput, type SourceNode } from '../../dsl/graph.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import type { PartitionOffset, Reader } from '../../kafka/port.ts';
import type { Store } from '../changelog/state-store.ts';
import { Outbox } from '../commit/outbox.ts';
import type { Environment } from '../environment.ts';
import type { StartingPoint } from '../group/takeover.ts';
import { type Input, topicOf } from '../plan/layout.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { Wakeup } from '../waiting.ts';
import { ConnectorLane } from './inputs/connector-input.ts';
import { ExternalSourceLane } from './inputs/external-source-input.ts';
import type { Lane } from './inputs/input-partition.ts';
import { RecordLane } from './inputs/record-input.ts';
import { ShuffleLane } from './inputs/repartition-input.ts';
import { SinkLane } from './inputs/sink-input.ts';
import { SourceLane } from './inputs/source-input.ts';
import { Operator } from './operator.ts';
import { Route } from './repartition-writer.ts';
import { Scheduler } from './scheduler.ts';
import { Task } from './turn-runner.ts';

/**
 * The running tasks of one tenure, and all that they share. It holds everything uncommitted, and nothing else does, so
 * recovery from any failure is to drop it and build another.
 */
export class Workshop {
  readonly env: Environment;
  readonly plan: Plan;
  readonly stores: readonly Store[];
  readonly outbox: Outbox;
  readonly wakeup: Wakeup;
  readonly reader: Reader;
  readonly scheduler: Scheduler;
  readonly tasks: Task[] = [];
  readonly lanes: Lane[] = [];
  /** Aborts when the workshop is given up, with the failure as its reason if there was one. */
  readonly signal: AbortSignal;
  readonly #ending = new AbortController();
  readonly #routes = new Map<string, Route>();

  constructor(env: Environment, plan: Plan, stores: readonly Store[]) {
    const inputs = [...plan.layout.inputs.values()];
    this.env = env;
    this.plan = plan;
    this.stores = stores;
    this.signal = this.#ending.signal;
    // Every connector and every call of mapAsync listens, which Node would report as a leak.
    setMaxListeners(Number.POSITIVE_INFINITY, this.signal);
    this.outbox = new Outbox(plan);
    this.wakeup = new Wakeup(env.clock);
    this.reader = env.driver.createReader(this.wakeup.notify);
    this.scheduler = new Scheduler(
      env,
      Math.max(...inputs.map(({ depth }) => depth)) + 1,
      this.signal,
      this.wakeup.notify,
    );
    for (const { topic, nodes } of inputs) {
      const [node] = nodes;
      if (node.kind !== 'shuffle' && node.kind !== 'sink-connector') continue;
      this.#routes.set(node.name, new Route(node, this.outbox.writer(topic), this.scheduler.handOver));
    }
  }

  /** Only the first failure counts. */
  readonly fail = (error: unknown): void => {
    this.#ending.abort(error);
    this.wakeup.notify();
  };

  route(shuffle: string): Route {
    return this.#routes.get(shuffle) as Route;
  }

  /** Once its stores are restored. */
  async addTask(spec: TaskSpec, starts: ReadonlyMap<string, StartingPoint>): Promise<void> {
    const task = new Task(spec, this);
    const stores = this.stores.filter(
      (store) => store.partition === spec.partition && spec.part.stateful.includes(store.owner),
    );
    this.tasks.push(task);
    for (const input of spec.part.inputs) {
      const start = starts.get(partitionName({ topic: input.topic, partition: spec.partition }));
      if (start) this.#addLane(this.#makeLane(task, input, start, stores), start);
    }
    for (const store of stores) {
      const node = task.nodes.find((other) => other.kind === 'processor' && other.name === store.owner.node.name);
      if (node?.kind !== 'processor') continue;
      const operator = new Operator(node, store, task);
      task.operators.push(operator);
      this.scheduler.operators.push(operator);
      await operator.checkShape();
    }
    await Promise.all(stores.map(({ shard }) => shard.warm()));
  }

  #makeLane(task: Task, input: Input, start: PartitionOffset, stores: readonly Store[]): Lane {
    const nodes = task.nodes.filter(isInput).filter((node) => topicOf(node, this.plan.layout.appId) === input.topic);
    const [node] = nodes;
    if (node.kind === 'source') return new SourceLane(task, input, start, nodes as SourceNode[]);
    if (node.kind === 'shuffle') return new ShuffleLane(task, input, start, node);
    if (node.kind === 'sink-connector') return new SinkLane(task, input, start, node);
    return new ExternalSourceLane(
      task,
      input,
      start,
      node,
      stores.find((store) => store.topic === input.topic) as Store,
    );
  }

  #addLane(lane: Lane, { end }: StartingPoint): void {
    lane.task.lanes.push(lane);
    this.lanes.push(lane);
    if (lane instanceof ConnectorLane) this.scheduler.connectorLanes.push(lane);
    if (lane instanceof RecordLane) {
      lane.end = end;
      this.scheduler.recordLanes.push(lane);
    }
    if (lane instanceof ShuffleLane && lane.task.depth === 0) this.scheduler.readsAhead = false;
    if (lane instanceof ShuffleLane && this.env.handover) {
      lane.barrier = end;
      this.scheduler.localLanes.push(lane);
      this.route(lane.input.nodes[0].name).local[lane.partition] = lane;
    }
  }
}
