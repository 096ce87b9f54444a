import { sleep } from '../../clock.ts';
import { NotReady } from '../../codecs/codec.ts';
import { hasCode, messageOf } from '../../errors.ts';
import type { Environment } from '../environment.ts';
import type { EvictionWatch } from '../group/evictions.ts';
import { RECOVERIES } from '../series.ts';
import { awaitReady, backoffMs } from '../waiting.ts';
import type { SlowTurn } from './scheduler.ts';

const MAX_BACKOFF_MS = 2000;
/** Failures that are closer together than this, with no commit between, are one stall. */
const STREAK_MS = 5000;

/** How far an execution came before it failed. */
export interface Attempt {
  readonly commits: number;
  readonly slowest: SlowTurn | undefined;
}

/** Decides what follows a failure: another execution, after a pause, or the end of the instance. */
export class Recovery {
  readonly #env: Environment;
  readonly #evictions: EvictionWatch;
  #failures = 0;
  #streak: { readonly cause: string; lastAt: number } | undefined;

  constructor(env: Environment, evictions: EvictionWatch) {
    this.#env = env;
    this.#evictions = evictions;
  }

  /** Resolves when it is time to start again from the last commit, and throws what that would not get past. */
  async after(error: unknown, { commits, slowest }: Attempt, unwanted: AbortSignal): Promise<void> {
    const { clock, logger, metrics } = this.#env;
    if (commits > 0) this.#failures = 0;
    if (commits > 0 || !this.waitingFor) this.#streak = undefined;
    this.#streak ??= { cause: messageOf(error), lastAt: 0 };
    this.#streak.lastAt = Number.POSITIVE_INFINITY;
    if (error instanceof NotReady) {
      await awaitReady(error, clock, logger, unwanted).catch((cause) => unwanted.aborted || Promise.reject(cause));
    } else if (hasCode(error, 'TRANSACTION_INTERRUPTED') || hasCode(error, 'OFFSET_OUT_OF_RANGE')) {
      this.#evictions.review(slowest);
      metrics.add(RECOVERIES);
      logger.warn({}, `Starting again from the last commit: ${messageOf(error)}`);
      await sleep(clock, backoffMs(this.#failures++, MAX_BACKOFF_MS), unwanted);
    } else {
      throw error;
    }
    this.#streak.lastAt = clock.now();
  }

  get waitingFor(): string | undefined {
    const streak = this.#streak;
    return streak && this.#env.clock.now() - streak.lastAt < STREAK_MS
      ? `a commit to succeed (${streak.cause})`
      : undefined;
  }
}
