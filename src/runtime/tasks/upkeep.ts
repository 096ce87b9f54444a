import { messageOf } from '../../errors.ts';
import type { Environment } from '../environment.ts';
import { repeat } from '../waiting.ts';
import type { InputPartition } from './inputs/input-partition.ts';

const PROBE_MS = 1000;
const FIRST_PROBE_MS = 100;
const PURGE_MS = 10_000;

/** The chores of the input partitions, which run beside processing. */
export class InputUpkeep {
  readonly #env: Environment;
  readonly #tasks: { readonly inputs: readonly InputPartition[] };
  readonly #notify: () => void;
  readonly #purged = new WeakMap<InputPartition, number>();
  #probes = 0;

  constructor(env: Environment, tasks: { readonly inputs: readonly InputPartition[] }, notify: () => void) {
    this.#env = env;
    this.#tasks = tasks;
    this.#notify = notify;
  }

  /** Until `signal` aborts. */
  run(signal: AbortSignal): Promise<unknown> {
    const { clock } = this.#env;
    // Probes come quickly at first, since an operator may be waiting for the input clock to start.
    const probeDelayMs = (): number => Math.min(this.#probes++ * FIRST_PROBE_MS, PROBE_MS);
    return Promise.all([
      repeat(clock, signal, probeDelayMs, () => this.probe()),
      repeat(
        clock,
        signal,
        () => PURGE_MS,
        () => this.#purge(signal),
      ),
    ]);
  }

  /** Asks where each input partition ends, for lag and for the input clock. */
  async probe(): Promise<void> {
    const { inputs } = this.#tasks;
    if (inputs.length === 0) return;
    const time = this.#env.clock.now();
    const ends = await this.#env.driver.admin.listOffsets(inputs, 'end');
    for (const [i, input] of inputs.entries()) input.probed(time, ends[i]);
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
