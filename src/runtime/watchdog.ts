import type { Environment } from './environment.ts';
import { REMINDER_MS, repeat } from './waiting.ts';

const LOOK_MS = 1000;

export interface Stall {
  /** Completes "waiting for". */
  readonly what: string;
  readonly waitedMs: number;
}

/**
 * Notices work that goes nowhere. It is told what is being waited for in words that name the very record, offset or
 * commit, so a wait whose words stay the same is one that has not moved, and no turn has to keep time.
 */
export class Watchdog {
  /** The longest wait, once it has been long enough to mention. */
  stall: Stall | undefined;
  readonly #env: Pick<Environment, 'clock' | 'logger'>;
  #waited = new Map<string, number>();

  constructor(env: Pick<Environment, 'clock' | 'logger'>, waits: () => readonly string[], until: AbortSignal) {
    this.#env = env;
    void repeat(
      env.clock,
      until,
      () => LOOK_MS,
      () => this.#look(waits()),
    );
  }

  #look(waits: readonly string[]): void {
    // Looks are counted, and not timed, so that a process which wakes from a freeze blames nobody.
    this.#waited = new Map(waits.map((what) => [what, (this.#waited.get(what) ?? -LOOK_MS) + LOOK_MS]));
    const [[what, waitedMs] = ['', 0]] = [...this.#waited].sort((a, b) => b[1] - a[1]);
    this.stall = waitedMs >= REMINDER_MS ? { what, waitedMs } : undefined;
    if (this.stall && waitedMs % REMINDER_MS === 0) this.#env.logger.warn({ waitedMs }, describeStall(this.stall));
  }
}

export function describeStall({ what, waitedMs }: Stall): string {
  return `The instance has been waiting ${waitedMs / 1000} s for ${what}.`;
}
