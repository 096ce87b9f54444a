import { type Clock, systemClock } from '../../clock.ts';
import { EmbeddedBroker } from '../../kafka/embedded/broker.ts';
import { type Logger, silentLogger } from '../../logger.ts';
import { Metrics } from '../../metrics.ts';
import { StateDirectory } from '../../state/directory.ts';
import type { Disk } from '../../state/disk.ts';
import { MemoryDisk } from '../../state/memory-disk.ts';
import { DEFAULT_TUNING, type Tuning } from '../environment.ts';
import { Instance } from '../instance.ts';
import type { Layout } from '../plan/layout.ts';

const CACHE_BYTES = 64 << 20;
/** A timer that keeps setting another would never let a replay end. */
const MAX_EXPIRY_ROUNDS = 8;
const TIMER_CLOCKS = ['event', 'wall', 'input'] as const;

export interface EmbeddedOptions extends Partial<Tuning> {
  readonly logger?: Logger;
  /** What the wall clock reads at first. */
  readonly startTime?: number;
  /** By default, an empty one in memory. */
  readonly disk?: Disk;
}

/** The real runtime, alone on an embedded broker, with a wall clock that moves only when it is told to. */
export class EmbeddedRuntime {
  readonly broker: EmbeddedBroker = new EmbeddedBroker();
  readonly layout: Layout;
  readonly metrics: Metrics = new Metrics();
  now: number;
  readonly #options: EmbeddedOptions;
  #disk: Disk;
  #instance: Instance | undefined;
  #settling: Promise<unknown> = Promise.resolve();

  /** Input topics can be created and filled on `broker` until the first call that runs the topology. */
  constructor(layout: Layout, options: EmbeddedOptions = {}) {
    this.layout = layout;
    this.now = options.startTime ?? Date.now();
    this.#options = options;
    this.#disk = options.disk ?? new MemoryDisk();
  }

  /** Processes all that is on the broker, and all that it leads to. */
  settle(): Promise<Instance> {
    // An instance tells only one caller that it has gone quiet, so callers take turns.
    const settled = this.#settling.then(async () => {
      this.#instance ??= await this.#start();
      await this.#instance.settle();
      return this.#instance;
    });
    this.#settling = settled.catch(() => {});
    return settled;
  }

  /** Moves the wall clock, and with it the input clock, and lets the timers fire. */
  async advance(durationMs: number): Promise<void> {
    await this.settle();
    this.now += durationMs;
    await this.settle();
  }

  /** Moves the operators' event clocks one after another, so that each has all that the ones before it emit. */
  async advanceEventTime(time: number): Promise<void> {
    const { all, scheduler } = (await (await this.settle()).running()).tasks;
    const operators = all.flatMap((task) => task.operators);
    for (const node of this.layout.nodes.filter(({ kind }) => kind === 'processor')) {
      for (const { processor } of operators.filter((operator) => operator.node.name === node.name)) {
        processor.timers.streamTime = Math.max(processor.timers.streamTime, time);
        // Counts as work, so that the new time is committed even if no timer is due.
        scheduler.steps++;
      }
      await this.settle();
    }
  }

  /**
   * Tells the operators that nothing more will come, and moves their clocks past their timers. Upstream goes first, or
   * what it has yet to emit would come too late.
   */
  async endInput(): Promise<void> {
    const names = this.layout.nodes.filter(({ kind }) => kind === 'processor').map(({ name }) => name);
    const rounds = names.map(() => 0);
    for (;;) {
      const operators = (await (await this.settle()).running()).tasks.all.flatMap((task) => task.operators);
      const waiting = operators.filter(({ processor: { timers } }) =>
        TIMER_CLOCKS.some((clock) => timers.latest(clock) > Number.NEGATIVE_INFINITY),
      );
      for (const operator of operators) operator.inputEnded = true;
      const next = names.findIndex(
        (name, at) => rounds[at] < MAX_EXPIRY_ROUNDS && waiting.some(({ node }) => node.name === name),
      );
      if (next < 0) return;
      rounds[next]++;
      for (const { processor } of waiting.filter(({ node }) => node.name === names[next])) {
        const { timers } = processor;
        timers.streamTime = Math.max(timers.streamTime, timers.latest('event'));
        this.now = Math.max(this.now, Math.ceil(Math.max(timers.latest('wall'), timers.latest('input'))));
      }
    }
  }

  /** The next call that runs the topology starts it again, from the disk or else from the changelogs. */
  async stop({ keepDisk = true }: { keepDisk?: boolean } = {}): Promise<void> {
    const instance = this.#instance;
    this.#instance = undefined;
    if (!keepDisk) this.#disk = new MemoryDisk();
    await instance?.stop().finally(() => instance.env.driver.close());
  }

  async #start(): Promise<Instance> {
    const clock: Clock = { now: () => this.now, after: systemClock.after };
    const env = {
      ...DEFAULT_TUNING,
      commitIntervalMs: 0,
      // No other instance can take over, however long a callback takes or a debugger pauses.
      sessionTimeoutMs: 2 ** 31 - 1,
      finite: true,
      logger: silentLogger,
      ...this.#options,
      driver: this.broker.connect(),
      directory: await StateDirectory.open(this.#disk, CACHE_BYTES),
      clock,
      metrics: this.metrics,
    };
    return new Instance(env, this.layout);
  }
}
