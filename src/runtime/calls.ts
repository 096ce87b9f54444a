import { type AsyncNode, titleOf } from '../dsl/graph.ts';
import { Keyed } from '../dsl/keyed.ts';
import type { Origin } from './route.ts';
import type { Task } from './task.ts';

export interface Call {
  readonly origin: Origin;
  readonly element: unknown;
  readonly call: (signal: AbortSignal) => Promise<unknown>;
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
}
