import { sleep } from '../../clock.ts';
import { type AsyncNode, titleOf } from '../../dsl/graph.ts';
import { Keyed } from '../../dsl/keyed.ts';
import type { Environment } from '../environment.ts';
import { REMINDER_MS } from '../waiting.ts';
import { placeOf } from './failure.ts';
import type { Origin } from './repartition-writer.ts';
import type { Task } from './turn-runner.ts';

export interface Call {
  readonly origin: Origin;
  readonly element: unknown;
  readonly call: (signal: AbortSignal) => Promise<unknown>;
  /** When `#watch` first saw it hold up its queue. */
  seenAt?: number;
  outcome?: PromiseSettledResult<unknown>;
}

interface Queue {
  readonly task: Task;
  readonly node: AsyncNode;
  /** In order. The first `node.concurrency` have been made. */
  readonly calls: Call[];
}

/** The calls of `mapAsync` whose results have yet to be passed on. */
export class Calls {
  readonly #queues = new Map<AsyncNode, Queue>();
  readonly #signal: AbortSignal;
  readonly #onSettled: () => void;
  #watching = false;

  constructor(signal: AbortSignal, onSettled: () => void) {
    this.#signal = signal;
    this.#onSettled = onSettled;
  }

  get pending(): boolean {
    return this.#queues.size > 0;
  }

  get saturated(): boolean {
    for (const { node, calls } of this.#queues.values()) if (calls.length >= node.concurrency) return true;
    return false;
  }

  add(task: Task, node: AsyncNode, call: Call): void {
    const queue = this.#queues.get(node) ?? { task, node, calls: [] };
    this.#queues.set(node, queue);
    if (queue.calls.push(call) <= node.concurrency) this.#make(call);
    if (!this.#watching) void this.#watch(task.shop.env);
  }

  /** Passes on one result whose turn has come. Returns false if there is none. */
  deliver(): boolean {
    for (const { task, node, calls } of this.#queues.values()) {
      const [{ outcome, origin, element }] = calls;
      if (!outcome) continue;
      calls.shift();
      if (calls.length === 0) this.#queues.delete(node);
      else if (calls.length >= node.concurrency) this.#make(calls[node.concurrency - 1]);
      task.run(origin, element instanceof Keyed ? element : { value: element }, (turn) => {
        if (outcome.status === 'fulfilled') node.deliver(outcome.value);
        else turn.fail(outcome.reason, titleOf(node));
      });
      return true;
    }
    return false;
  }

  #make(call: Call): void {
    void Promise.allSettled([call.call(this.#signal)]).then(([outcome]) => {
      call.outcome = outcome;
      this.#onSettled();
    });
  }

  /** Names each call that holds up the commit for long. One loop looks at them all, so a call costs no timer. */
  async #watch({ clock, logger }: Environment): Promise<void> {
    this.#watching = true;
    for (; this.pending && !this.#signal.aborted; await sleep(clock, REMINDER_MS, this.#signal)) {
      for (const { task, node, calls } of this.#queues.values()) {
        const [call] = calls;
        call.seenAt ??= clock.now();
        const waitedMs = clock.now() - call.seenAt;
        if (call.outcome || waitedMs < REMINDER_MS / 2) continue;
        logger.warn(
          { operator: node.name, task: task.id, waitedMs },
          `Nothing can be committed until a call of the ${titleOf(node)} settles, at ${placeOf(call.origin, task.id)}. ` +
            'Give the call a timeout.',
        );
      }
    }
    this.#watching = false;
  }
}
