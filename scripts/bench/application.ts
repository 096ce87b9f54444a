import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT, scratchDirectory } from '../support/paths.ts';
import { Child } from '../support/process.ts';
import type { BenchBroker } from './broker.ts';
import type { Figures } from './results.ts';
import type { Side } from './sides.ts';
import { type Usage, usageOf } from './usage.ts';
import { PARTITIONS, type Workload } from './workload.ts';

const SAMPLE_MS = 25;
/** Output is checked once it has stood still this long, with the process using less than this share of a core. */
const SETTLED = { ms: 1500, cpuShare: 0.3 };
const GIVE_UP_MS = 120_000;

interface Sample extends Usage {
  readonly ms: number;
  readonly stable: readonly number[];
}

/** One side under a new application id, with an output topic of its own. */
export class Application {
  readonly output: string;
  readonly partitions: number;

  readonly #broker: BenchBroker;
  readonly #side: Side;
  readonly #id = `bench-${randomBytes(4).toString('hex')}`;
  readonly #ordered: boolean;

  /** Deletes the application's topics afterwards. */
  static async use<T>(
    broker: BenchBroker,
    side: Side,
    workload: Workload,
    work: (application: Application) => Promise<T>,
  ): Promise<T> {
    const application = new Application(broker, side, workload.ordered && side.name !== 'peer');
    await broker.createTopics({ [application.output]: application.partitions });
    return work(application).finally(() => broker.deleteTopics(application.#id));
  }

  private constructor(broker: BenchBroker, side: Side, ordered: boolean) {
    this.output = `${this.#id}.output`;
    this.partitions = ordered ? 1 : PARTITIONS;
    this.#broker = broker;
    this.#side = side;
    this.#ordered = ordered;
  }

  start(workload: Workload, stateDir: string, flags: readonly string[]): Child {
    const placement = { broker: this.#broker.address, appId: this.#id, stateDir, output: this.output };
    const [command, ...args] = this.#side.commandLine(workload, placement);
    return new Child(command, [...args, ...flags], { cwd: ROOT });
  }

  /** Runs the process, on an empty state directory, for as long as `work` takes. */
  async running<T>(workload: Workload, work: (child: Child) => Promise<T>, flags: readonly string[] = []): Promise<T> {
    const state = scratchDirectory('bench');
    const child = this.start(workload, state.path, flags);
    try {
      return await work(child);
    } catch (cause) {
      throw new Error(`${this.#side.label}: ${(cause as Error).message}\n${child.lastOutput()}`, { cause });
    } finally {
      await child.stop();
      state.remove();
    }
  }

  /** Measures from the process's start until its whole output is readable. */
  async drain(workload: Workload): Promise<Figures> {
    const untilWhole = await this.stopwatch();
    return this.running(workload, (child) => untilWhole(child, workload));
  }

  /**
   * Starts to measure, and gives a function that waits until a workload's whole output is readable. The CPU time that
   * a process which is `running` already has used is left out.
   *
   * Reading the output meanwhile would cost more on the side that writes more. So only its last stable offsets are
   * sampled; when all is quiet the output is checked, and the first sample beyond its last records is the finish.
   */
  async stopwatch(running?: Child): Promise<(child: Child, workload: Workload) => Promise<Figures>> {
    const stableOffsets = (): Promise<number[]> => this.#broker.stableOffsets(this.output, this.partitions);
    let checked = String(await stableOffsets());
    const cpuBefore = (running && usageOf(running.pid)?.cpuSeconds) ?? 0;
    const started = performance.now();
    return async (child, workload) => {
      const samples: Sample[] = [];
      for (let missing = 'any output', movedAt = 0; ; await sleep(SAMPLE_MS)) {
        const stable = await stableOffsets();
        const usage = usageOf(child.pid);
        if (!usage)
          throw new Error(`It ended (${JSON.stringify(await child.exited)}) before it had written ${missing}.`);
        const now = { ...usage, stable, ms: performance.now() - started };
        if (String(stable) !== String(samples.at(-1)?.stable)) movedAt = now.ms;
        samples.push(now);
        if (now.ms - movedAt > GIVE_UP_MS + (workload.silentMs ?? 0)) throw new Error(`It never wrote ${missing}.`);
        if (String(stable) === checked || now.ms - movedAt < SETTLED.ms || isBusy(samples)) continue;

        const verdict = await workload.check(this.#broker, this.output, this.#ordered);
        [checked, missing] = [String(stable), verdict.missing ?? ''];
        const end = samples.find((sample) => verdict.lastOffsets.every((last, index) => sample.stable[index] > last));
        if (missing) continue;
        if (!end) throw new Error('It went on writing while its output was checked, so its time is unknown.');
        const { ms, cpuSeconds, peakMegabytes } = end;
        return { wallSeconds: ms / 1000, cpuSeconds: cpuSeconds - cpuBefore, peakMegabytes, ...verdict.figures };
      }
    };
  }

  /** Throws unless the output is whole and right. */
  async verify(workload: Workload): Promise<void> {
    const { missing } = await workload.check(this.#broker, this.output, this.#ordered);
    if (missing) throw new Error(`It never wrote ${missing}.`);
  }
}

function isBusy(samples: readonly Sample[]): boolean {
  const now = samples[samples.length - 1];
  const before = samples.findLast(({ ms }) => now.ms - ms >= SETTLED.ms) ?? samples[0];
  return (now.cpuSeconds - before.cpuSeconds) * 1000 > (now.ms - before.ms) * SETTLED.cpuShare;
}
