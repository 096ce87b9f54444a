import type { Clock } from '../../clock.ts';
import { type AsyncNode, titleOf } from '../../dsl/graph.ts';

export interface Call {
  readonly timestamp: number;
  make(signal: AbortSignal): Promise<unknown>;
  /** Passes the outcome on, in a turn of its own. */
  deliver(outcome: PromiseSettledResult<unknown>): void;
  /** The record that led to it, in words. */
  place(): string;
}

interface Pending {
  readonly call: Call;
  /** Both are set once it has been made. */
  madeAt?: number;
  cancel?(reason: unknown): void;
  outcome?: PromiseSettledResult<unknown>;
}

/** The calls of `mapAsync` whose results have yet to be passed on. */
export class AsyncCalls {
  /** For each task's copy of a node, in order. The first `node.concurrency` have been made. */
  readonly #queues = new Map<AsyncNode, Pending[]>();
  readonly #clock: Clock;
  readonly #onSettled: () => void;

  constructor(clock: Clock, signal: AbortSignal, onSettled: () => void) {
    this.#clock = clock;
    this.#onSettled = onSettled;
    signal.addEventListener('abort', () => {
      for (const queue of this.#queues.values()) for (const pending of queue) pending.cancel?.(signal.reason);
    });
  }

  get pending(): boolean {
    return this.#queues.size > 0;
  }

  get saturated(): boolean {
    for (const [node, queue] of this.#queues) if (queue.length >= node.concurrency) return true;
    return false;
  }

  add(node: AsyncNode, call: Call): void {
    const queue = this.#queues.get(node) ?? [];
    const pending = { call };
    this.#queues.set(node, queue);
    if (queue.push(pending) <= node.concurrency) this.#make(node, pending);
  }

  /** Passes on one result whose turn has come. Returns false if there is none. */
  deliver(): boolean {
    for (const [node, queue] of this.#queues) {
      const [{ call, outcome }] = queue;
      if (!outcome) continue;
      queue.shift();
      if (queue.length === 0) this.#queues.delete(node);
      else if (queue.length >= node.concurrency) this.#make(node, queue[node.concurrency - 1]);
      call.deliver(outcome);
      return true;
    }
    return false;
  }

  /** The least timestamp among a node's results that have yet to be passed on. */
  oldestOf(node: AsyncNode): number {
    let oldest = Number.POSITIVE_INFINITY;
    for (const { call } of this.#queues.get(node) ?? []) oldest = Math.min(oldest, call.timestamp);
    return oldest;
  }

  waits(): string[] {
    return [...this.#queues].flatMap(([node, [{ call, madeAt = 0, outcome }]]) =>
      outcome
        ? []
        : [`a call of the ${titleOf(node)} to settle, at ${call.place()}, made ${new Date(madeAt).toISOString()}`],
    );
  }

  #make({ timeoutMs }: AsyncNode, pending: Pending): void {
    const unwanted = new AbortController();
    const settle = (outcome: PromiseSettledResult<unknown>): void => {
      cancelDeadline();
      pending.outcome ??= outcome;
      this.#onSettled();
    };
    const cancel = (reason: unknown): void => {
      settle({ status: 'rejected', reason });
      unwanted.abort(reason);
    };
    const cancelDeadline = this.#clock.after(timeoutMs, () =>
      cancel(
        new Error(`The call did not settle within ${timeoutMs} ms. If it needs longer, raise its timeout option.`),
      ),
    );
    pending.madeAt = this.#clock.now();
    pending.cancel = cancel;
    void Promise.allSettled([pending.call.make(unwanted.signal)]).then(([outcome]) => settle(outcome));
  }
}
