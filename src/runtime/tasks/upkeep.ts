import { sleep } from '../../clock.ts';
import { messageOf } from '../../errors.ts';
import { Wakeup } from '../../wakeup.ts';
import { arrivalTimeOf, type Environment } from '../environment.ts';
import { repeat } from '../waiting.ts';
import type { InputPartition } from './inputs/input-partition.ts';
import type { Watermarks } from './watermarks/watermarks.ts';

const PROBE_MS = 1000;
const FIRST_PROBE_MS = 100;
const MIN_PROBE_GAP_MS = 4;
const PURGE_MS = 10_000;

interface Probed {
  readonly inputs: readonly InputPartition[];
  readonly watermarks: Pick<Watermarks, 'probeIntervalMs' | 'quietPartitions'>;
}

/** The chores of the input partitions, which run beside processing. */
export class InputUpkeep {
  readonly #env: Environment;
  readonly #tasks: Probed;
  readonly #notify: () => void;
  readonly #purged = new WeakMap<InputPartition, number>();
  readonly #wakeup: Wakeup;
  #probes = 0;

  constructor(env: Environment, tasks: Probed, notify: () => void) {
    this.#env = env;
    this.#tasks = tasks;
    this.#notify = notify;
    this.#wakeup = new Wakeup(env.clock);
  }

  /** Until `signal` aborts. */
  run(signal: AbortSignal): Promise<unknown> {
    const { clock } = this.#env;
    // Probes come quickly at first, since an operator may be waiting for the input clock to start.
    const probeDelayMs = (): number => Math.min(this.#probes++ * FIRST_PROBE_MS, PROBE_MS);
    signal.addEventListener('abort', this.#wakeup.notify);
    return Promise.all([
      repeat(clock, signal, probeDelayMs, () => this.probe()),
      repeat(
        clock,
        signal,
        () => PURGE_MS,
        () => this.#purge(signal),
      ),
      this.#probeForWatermarks(signal),
    ]);
  }

  /** Asks where each input partition ends, for lag, the input clock and watermarks. */
  async probe(): Promise<void> {
    await this.#probe(this.#tasks.inputs, true);
    await this.#tasks.watermarks.quietPartitions.follow();
    this.#notify();
  }

  /** Says that event time is waiting to learn whether quiet partitions still are. */
  probeNow(): void {
    this.#wakeup.notify();
  }

  async #probeForWatermarks(signal: AbortSignal): Promise<void> {
    const isRoot = ({ input }: InputPartition): boolean => input.needsWatermarks && input.depth === 0;
    while (!signal.aborted) {
      await this.#wakeup.wait(Math.min(this.#tasks.watermarks.probeIntervalMs, PROBE_MS));
      if (!signal.aborted) await this.#probe(this.#tasks.inputs.filter(isRoot), false);
      await sleep(this.#env.clock, MIN_PROBE_GAP_MS, signal);
    }
  }

  async #probe(inputs: readonly InputPartition[], regular: boolean): Promise<void> {
    if (inputs.length === 0) return;
    const when = { arrivalTime: arrivalTimeOf(this.#env), inputTime: regular ? this.#env.clock.now() : undefined };
    const ends = await this.#env.driver.admin.listOffsets(inputs, 'end');
    for (const [i, input] of inputs.entries()) input.probed({ ...when, end: ends[i] });
    this.#notify();
  }

  /** Deletes the shuffle records that have been committed as read. Nothing depends on it but the space. */
  async #purge(signal: AbortSignal): Promise<void> {
    const shuffles = this.#tasks.inputs.filter(
      ({ input }) => input.kind === 'shuffle' || input.kind === 'sink-connector',
    );
    const read = shuffles.filter((input) => input.committed > (this.#purged.get(input) ?? 0));
    if (read.length === 0) return;
    const below = read.map(({ topic, partition, committed }) => ({ topic, partition, offset: committed }));
    try {
      await this.#env.driver.admin.deleteRecords(below);
      for (const [i, input] of read.entries()) this.#purged.set(input, below[i].offset);
    } catch (error) {
      if (!signal.aborted) this.#env.logger.warn({}, `Shuffle topics could not be purged: ${messageOf(error)}`);
    }
  }
}
