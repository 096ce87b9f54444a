import type { Generation, Producer } from '../../kafka/port.ts';
import { type RestoreProgress, restore } from '../changelog/changelog-reader.ts';
import { Store } from '../changelog/state-store.ts';
import { Loop } from '../commit/commit-loop.ts';
import { Committer } from '../commit/committer.ts';
import type { Environment } from '../environment.ts';
import { findStartingPoints } from '../group/takeover.ts';
import { transactionalId } from '../plan/names.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { finishesWithin, unlessAborted } from '../waiting.ts';
import { Workshop } from './execution.ts';
import { probe, startUpkeep } from './upkeep.ts';

const CONNECTOR_CLOSE_MS = 5000;

/**
 * One attempt at running the tasks of one assignment: take over, restore, process. It ends with the assignment, or with
 * the first failure, after which a new tenure starts again from what Kafka says was committed.
 */
export class Tenure {
  readonly shop: Workshop;
  readonly specs: readonly TaskSpec[];
  readonly restoring: RestoreProgress[] = [];
  readonly #generation: Generation;
  #producer: Producer | undefined;
  #committer: Committer | undefined;
  #loop: Loop | undefined;

  constructor(env: Environment, plan: Plan, specs: readonly TaskSpec[], generation: Generation) {
    const stores = specs.flatMap(({ part, partition }) =>
      part.stateful.map((owner) => new Store(plan, owner, partition, env.directory)),
    );
    this.shop = new Workshop(env, plan, stores);
    this.specs = specs;
    this.#generation = generation;
  }

  /** Whether the stores are restored and no commit's outcome is in doubt, so that they can be queried. */
  get running(): boolean {
    return this.#loop !== undefined && !this.shop.signal.aborted;
  }

  get commits(): number {
    return this.#committer?.commits ?? 0;
  }

  /** Runs until `stop` aborts, which rejects if it comes before processing has begun. */
  async run(stop: AbortSignal, onRunning: () => void): Promise<void> {
    const { shop } = this;
    const onStop = (): void => (this.#loop ? shop.wakeup.notify() : shop.fail(stop.reason));
    stop.addEventListener('abort', onStop);
    try {
      stop.throwIfAborted();
      this.#loop = new Loop(shop, await this.#prepare());
      for (const lane of shop.scheduler.connectorLanes) lane.start();
      if (shop.lanes.length > 0) startUpkeep(shop);
      onRunning();
      await this.#loop.run(stop);
    } catch (error) {
      shop.fail(error);
      throw shop.signal.reason;
    } finally {
      stop.removeEventListener('abort', onStop);
      await this.#close();
    }
  }

  /** Resolves once all input so far, and all that it leads to within this instance, is processed and committed. */
  async settle(): Promise<void> {
    const { shop } = this;
    const loop = this.#loop as Loop;
    for (let commits = -1; commits !== this.commits; ) {
      commits = this.commits;
      if (shop.lanes.length > 0) await probe(shop);
      const quiet = new Promise<void>((resolve) => {
        loop.onQuiet = () => shop.lanes.every((lane) => lane.caughtUp) && resolve();
      });
      shop.wakeup.notify();
      await unlessAborted(quiet, shop.signal);
    }
  }

  async #prepare(): Promise<Committer> {
    const { env, plan, stores, signal } = this.shop;
    const { appId } = plan.layout;
    // A new producer settles the transaction that the last one left in doubt.
    const producer = await unlessAborted(
      env.driver.createProducer(transactionalId(appId, env.directory.instanceId)),
      signal,
    );
    this.#producer = producer;
    const starts =
      this.specs.length > 0 ? await unlessAborted(findStartingPoints(env, plan, this.specs), signal) : new Map();

    // Committing the same offsets again proves that the assignment still holds, and tells a successor whom to fence.
    if (starts.size > 0) {
      await unlessAborted(producer.sendOffsets(appId, [...starts.values()], this.#generation), signal);
      await unlessAborted(producer.commit(), signal);
    }
    if (stores.length > 0) await restore(env, stores, this.restoring, signal);
    for (const spec of this.specs) await this.shop.addTask(spec, starts);
    signal.throwIfAborted();
    this.#committer = new Committer(this.shop, producer, this.#generation, starts);
    return this.#committer;
  }

  async #close(): Promise<void> {
    const { env, reader, scheduler, fail } = this.shop;
    fail(new Error('The tenure has ended.'));
    // A commit that lands late must not touch the stores under the next tenure's restore.
    await this.#committer?.inFlight;
    const connectors = Promise.all(scheduler.connectorLanes.map((lane) => lane.stopped));
    await Promise.all([
      reader.close(),
      this.#producer?.close(),
      finishesWithin(env.clock, CONNECTOR_CLOSE_MS, connectors),
    ]);
  }
}
