import type { TopicPartition } from '../../src/kafka/port.ts';
import type { BenchBroker } from './broker.ts';
import { Ledger } from './deposits-workload.ts';
import { Loader } from './load.ts';
import { Tail } from './tail.ts';
import type { Workload } from './workload.ts';

/** Deposits at a steady rate, after a backlog of one for each account, and how long each waits for its result. */
export class Flow {
  /** How many there have been, with the backlog. */
  sent: number;

  readonly #keys: number;
  readonly #loader: Loader;
  readonly #ledger: Ledger;
  readonly #tail: Tail;
  /** These two start after the backlog. */
  readonly #sentAt: number[] = [];
  readonly #waits: number[] = [];
  readonly #ending = new AbortController();
  #sending: Promise<void> = Promise.resolve();
  #failure: unknown;
  #oldest = 0;

  constructor(broker: BenchBroker, backlog: Workload, output: readonly TopicPartition[]) {
    const keys = backlog.units;
    this.sent = keys;
    this.#keys = keys;
    this.#loader = new Loader(broker, backlog);
    this.#ledger = new Ledger(keys);
    this.#tail = new Tail(broker, output, (record, now) => {
      for (const unit of this.#ledger.enter(record.key(), record.value(), this.sent))
        if (unit >= keys) this.#waits[unit - keys] = now - this.#sentAt[unit - keys];
    });
  }

  start(perSecond: number): void {
    const pace = { perSecond, signal: this.#ending.signal };
    this.#sending = this.#loader
      .sendSteadily(this.sent, Number.POSITIVE_INFINITY, pace, (_, to) => {
        for (const now = performance.now(); this.sent < to; this.sent++) {
          this.#sentAt.push(now);
          this.#waits.push(Number.NaN);
        }
      })
      .catch((error) => {
        this.#failure = error;
      });
  }

  /** Throws if the sending has failed, or a result was wrong. */
  check(): void {
    if (this.#failure) throw this.#failure;
    this.#tail.check();
  }

  /** The first deposit that has no result yet. */
  oldestWaiting(): number {
    while (this.#ledger.has(this.#oldest)) this.#oldest++;
    return this.#oldest;
  }

  /** Of deposits that all have their results. */
  longestWait(from: number, to: number): { readonly sentAt: number; readonly waitMs: number } {
    let longest = from - this.#keys;
    for (let i = longest; i < to - this.#keys; i++) if (this.#waits[i] > this.#waits[longest]) longest = i;
    return { sentAt: this.#sentAt[longest], waitMs: this.#waits[longest] };
  }

  stop(): Promise<void> {
    this.#ending.abort();
    return this.#sending;
  }

  async close(): Promise<void> {
    await this.stop();
    await this.#tail.close();
  }
}
