import type { CommittedOffset } from '../../kafka/port.ts';
import type { Wakeup } from '../../wakeup.ts';
import type { Environment } from '../environment.ts';
import type { ActiveTasks } from '../tasks/active-tasks.ts';
import type { Committer, Sealed } from './committer.ts';

/** When input is idle, a commit waits only for this share of the interval. */
const IDLE_SHARE = 1 / 5;
/** After a turn this long, the commit in flight goes first: it needs many turns of the event loop to finish. */
const SLOW_TURN_MS = 250;

/** A wish for a commit at once, by a task that comes or goes. */
export interface CommitRequest {
  /** Offsets to go with it. */
  readonly claims?: readonly CommittedOffset[];
  /** Called between two turns, once all work so far is in the commit. */
  onSealed?(): void;
}

/** Processes and commits, until a failure anywhere aborts its signal. Nothing more is committed after that. */
export class CommitLoop {
  /** Called whenever there is nothing to process, wait for or commit. */
  onQuiet: (() => void) | undefined;
  readonly #env: Environment;
  readonly #tasks: ActiveTasks;
  readonly #committer: Committer;
  readonly #wakeup: Wakeup;
  readonly #signal: AbortSignal;
  readonly #requests: (CommitRequest & { onCommitted(): void })[] = [];

  constructor(env: Environment, tasks: ActiveTasks, committer: Committer, wakeup: Wakeup, signal: AbortSignal) {
    this.#env = env;
    this.#tasks = tasks;
    this.#committer = committer;
    this.#wakeup = wakeup;
    this.#signal = signal;
  }

  async run(): Promise<never> {
    const { clock } = this.#env;
    const [tasks, committer] = [this.#tasks, this.#committer];
    const { scheduler } = tasks;
    for (;;) {
      this.#signal.throwIfAborted();
      const sliceStart = clock.now();
      let busy = !tasks.full && scheduler.runSlice();
      if (clock.now() - sliceStart >= SLOW_TURN_MS) await committer.inFlight;

      if (tasks.watermarks.advance()) busy = true;
      if (tasks.hasProgress) {
        await this.#comeToRest();
        tasks.advanceProgress();
        busy = true;
      }
      if (this.#commitTime(busy) <= clock.now()) {
        await this.#comeToRest();
        this.#commit();
        // That has made room, and what waited for it goes on beside the commit.
        busy = true;
      }

      if (!busy && !tasks.hasWork && !committer.inFlight && !scheduler.expecting) this.onQuiet?.();
      const timerTime = tasks.full || scheduler.calls.saturated ? Number.POSITIVE_INFINITY : scheduler.nextWallTime;
      await this.#wakeup.wait(busy ? 0 : Math.min(this.#commitTime(false), timerTime) - clock.now());
    }
  }

  /** Resolves once that commit is through, and never if the loop ends first. */
  request(request: CommitRequest): Promise<void> {
    this.#wakeup.notify();
    return new Promise((onCommitted) => this.#requests.push({ ...request, onCommitted }));
  }

  /** When the next commit is due, if nothing changes. */
  #commitTime(busy: boolean): number {
    const { clock, commitIntervalMs } = this.#env;
    const { inFlight, sealedAt } = this.#committer;
    if (inFlight) return Number.POSITIVE_INFINITY;
    if (this.#requests.length > 0 || this.#tasks.full) return Number.NEGATIVE_INFINITY;
    if (!this.#tasks.hasWork) return Number.POSITIVE_INFINITY;
    // A clock that was set back must not hold the commit up.
    if (clock.now() < sealedAt) return Number.NEGATIVE_INFINITY;
    return sealedAt + commitIntervalMs * (busy || this.#tasks.scheduler.expecting ? 1 : IDLE_SHARE);
  }

  /** Finishes the records that have been begun, and takes no new ones. */
  async #comeToRest(): Promise<void> {
    const { scheduler } = this.#tasks;
    while (!scheduler.atRest) {
      this.#signal.throwIfAborted();
      const busy = scheduler.finishSlice();
      if (this.#tasks.full) scheduler.spill();
      if (!scheduler.atRest) await this.#wakeup.wait(busy ? 0 : undefined);
    }
  }

  #commit(): void {
    this.#signal.throwIfAborted();
    const requests = this.#requests.splice(0);
    const sealed = this.#tasks.seal();
    for (const { onSealed } of requests) onSealed?.();
    const confirm: Sealed['confirm'] = (written) => {
      sealed.confirm(written);
      for (const { onCommitted } of requests) onCommitted();
    };
    const claims = requests.flatMap(({ claims = [] }) => claims);
    void this.#committer.begin({ ...sealed, confirm }, claims).then(this.#wakeup.notify);
  }
}
