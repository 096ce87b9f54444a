import { type Clock, systemClock } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import { EmbeddedBroker } from '../../kafka/embedded/broker.ts';
import { type Logger, silentLogger } from '../../logger.ts';
import { Metrics } from '../../metrics.ts';
import { StateDirectory } from '../../state/directory.ts';
import type { Disk } from '../../state/disk.ts';
import { MemoryDisk } from '../../state/memory-disk.ts';
import { DEFAULT_TUNING, type Tuning } from '../environment.ts';
import { Instance } from '../instance.ts';
import type { Layout } from '../plan/layout.ts';
import type { Execution } from '../tasks/execution.ts';
import type { Operator } from '../tasks/operator.ts';

const CACHE_BYTES = 64 << 20;
/** A timer that keeps setting another would never let a replay end. */
const MAX_EXPIRY_ROUNDS = 8;

export interface EmbeddedOptions extends Partial<Tuning> {
  readonly logger?: Logger;
  /** What the wall clock reads at first. */
  readonly startTime?: number;
  /** The first instance's. By default, an empty one in memory. */
  readonly disk?: Disk;
  /** How many share the tasks. The default is 1. */
  readonly instances?: number;
}

/** The real runtime on an embedded broker, with a wall clock that moves only when it is told to. */
export class EmbeddedRuntime {
  readonly broker: EmbeddedBroker = new EmbeddedBroker();
  readonly layout: Layout;
  readonly metrics: Metrics = new Metrics();
  now: number;
  /** While it runs. */
  instances: readonly Instance[] = [];
  readonly #options: EmbeddedOptions;
  #disks: Disk[];
  #settling: Promise<unknown> = Promise.resolve();

  /** Input topics can be created and filled on `broker` until the first call that runs the topology. */
  constructor(layout: Layout, options: EmbeddedOptions = {}) {
    const { instances = 1, startTime = Date.now(), disk } = options;
    if (!Number.isInteger(instances) || instances < 1) {
      throw new TailraceError(
        'INVALID_USAGE',
        `There cannot be ${instances} instances. Give a whole number, from 1 up.`,
      );
    }
    this.layout = layout;
    this.now = startTime;
    this.#options = options;
    this.#disks = Array.from({ length: instances }, (_, i) => (i === 0 && disk) || new MemoryDisk());
  }

  /** Processes all that is on the broker, and all that it leads to. Gives the first instance. */
  async settle(): Promise<Instance> {
    await this.#settle();
    return this.instances[0];
  }

  /** Moves the wall clock, and with it the input clock, and lets the timers fire. */
  async advance(durationMs: number): Promise<void> {
    await this.#settle();
    this.now += durationMs;
    await this.#settle();
  }

  /** Moves the operators' event clocks one after another, so that each has all that the ones before it emit. */
  async advanceEventTime(time: number): Promise<void> {
    for (const name of this.#operatorNames) {
      const executions = await this.#settle();
      for (const operator of operatorsOf(executions)) if (operator.node.name === name) operator.forceEventTime(time);
      // Counts as work, so that the new time is committed even if no timer is due.
      for (const { tasks } of executions) tasks.scheduler.steps++;
    }
    await this.#settle();
  }

  /**
   * Tells the operators that nothing more will come, and moves their clocks past their timers. Upstream goes first, or
   * what it has yet to emit would come too late.
   */
  async endInput(): Promise<void> {
    const names = this.#operatorNames;
    const rounds = names.map(() => 0);
    const lastTimeOfDay = ({ processor: { timers } }: Operator): number =>
      Math.max(timers.latest('wall'), timers.latest('input'));
    for (;;) {
      const operators = operatorsOf(await this.#settle());
      const waiting = operators.filter(
        (own) => Math.max(own.lastEventTime, lastTimeOfDay(own)) > Number.NEGATIVE_INFINITY,
      );
      for (const operator of operators) operator.inputEnded = true;
      const next = names.findIndex(
        (name, at) => rounds[at] < MAX_EXPIRY_ROUNDS && waiting.some(({ node }) => node.name === name),
      );
      if (next < 0) return;
      rounds[next]++;
      for (const operator of waiting.filter(({ node }) => node.name === names[next])) {
        operator.forceEventTime(operator.lastEventTime);
        this.now = Math.max(this.now, Math.ceil(lastTimeOfDay(operator)));
      }
    }
  }

  /** The next call that runs the topology starts it again, from the disks or else from the changelogs. */
  async stop({ keepDisk = true }: { keepDisk?: boolean } = {}): Promise<void> {
    const { instances } = this;
    this.instances = [];
    if (!keepDisk) this.#disks = this.#disks.map(() => new MemoryDisk());
    const stops = instances.map((instance) => instance.stop().finally(() => instance.env.driver.close()));
    await Promise.allSettled(stops);
    await Promise.all(stops);
  }

  get #operatorNames(): string[] {
    return this.layout.nodes.filter(({ kind }) => kind === 'processor').map(({ name }) => name);
  }

  #settle(): Promise<Execution[]> {
    // An instance tells only one caller that it has gone quiet, so callers take turns.
    const settled = this.#settling.then(async () => {
      if (this.instances.length === 0) await this.#start();
      // What one commits may be work for another, so they are done after a round in which none did.
      for (let before = ''; ; ) {
        const executions = await Promise.all(this.instances.map((instance) => instance.settle()));
        const state = String(executions.map(({ commits }, i) => [commits, this.instances[i].view.epoch]));
        if (executions.length === 1 || state === before) return executions;
        before = state;
      }
    });
    this.#settling = settled.catch(() => {});
    return settled;
  }

  async #start(): Promise<void> {
    const clock: Clock = { now: () => this.now, after: systemClock.after };
    const directories = await Promise.all(this.#disks.map((disk) => StateDirectory.open(disk, CACHE_BYTES)));
    const shared = {
      ...DEFAULT_TUNING,
      commitIntervalMs: 0,
      // No other instance can take over, however long a callback takes or a debugger pauses.
      sessionTimeoutMs: 2 ** 31 - 1,
      handoverTimeoutMs: 0,
      finite: true,
      arrivalTime: () => this.broker.loads,
      logger: silentLogger,
      ...this.#options,
      clock,
      metrics: this.metrics,
    };
    this.instances = directories.map(
      (directory) => new Instance({ ...shared, directory, driver: this.broker.connect() }, this.layout),
    );
  }
}

function operatorsOf(executions: readonly Execution[]): Operator[] {
  return executions.flatMap(({ tasks }) => tasks.all).flatMap(({ operators }) => operators);
}
