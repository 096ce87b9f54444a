import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '../../src/errors.ts';
import type { PartitionWrite, Producer } from '../../src/kafka/port.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import type { BenchBroker } from '../bench/broker.ts';
import { transactionsWorkload } from '../bench/transactions-workload.ts';
import { PARTITIONS, type Workload } from '../bench/workload.ts';
import type { Observer } from './observer.ts';
import { checkBalances, payment } from './payments.ts';

export const TOPOLOGIES = ['transactions', 'balances'] as const;
export type TopologyName = (typeof TOPOLOGIES)[number];

const ROUND_MS = 50;
const PAYMENTS = 'payments';
const PAYMENTS_PER_TRANSACTION = 4;

/**
 * A steady flow of input for `transactions` and `balances`, in rounds that are written exactly once whatever the brokers
 * do. Each topic runs a round behind the one before, so that transactions are half assembled at every moment.
 */
export class Traffic {
  readonly #observer: Observer;
  readonly #prefix: string;
  readonly #perRound: number;
  readonly #bank: Workload;
  readonly #topics: [name: string, partitions: number][];
  #round = 0;
  #lastRound = Number.POSITIVE_INFINITY;
  #flowing: Promise<void> = Promise.resolve();

  constructor(observer: Observer, prefix: string, transactionsPerSecond: number) {
    this.#observer = observer;
    this.#prefix = prefix;
    this.#perRound = Math.ceil((transactionsPerSecond * ROUND_MS) / 1000);
    this.#bank = transactionsWorkload(0, prefix);
    this.#topics = Object.entries({ [PAYMENTS]: PARTITIONS, ...this.#bank.topics });
  }

  /** How many there are in all, once the flow has ended. */
  get transactions(): number {
    return Math.min(this.#round, this.#lastRound + 1) * this.#perRound;
  }

  settingsFor(topology: TopologyName): Readonly<Record<string, string>> {
    return topology === 'balances' ? { input: this.#prefix + PAYMENTS } : this.#bank.settings;
  }

  async start(): Promise<void> {
    const topics = this.#topics.map(([name, partitions]) => ({ name: this.#prefix + name, partitions, config: {} }));
    await this.#observer.driver.admin.createTopics(topics);
    this.#flowing = this.#flow();
    this.#flowing.catch(() => {}); // `end` reports it.
  }

  /** Completes the transactions that have been begun, and stops. */
  end(): Promise<void> {
    this.#lastRound = Math.min(this.#lastRound, this.#round);
    return this.#flowing;
  }

  /** Throws if kcat reads anything wrong in the output, and else says what is still missing. */
  async check(topology: TopologyName, output: string): Promise<string | undefined> {
    const { brokers, driver } = this.#observer;
    if (topology === 'balances') return checkBalances(brokers, output, this.transactions * PAYMENTS_PER_TRANSACTION);
    const cluster = { address: brokers.join(), driver } as BenchBroker;
    return (await transactionsWorkload(this.transactions, this.#prefix).check(cluster, output, true)).missing;
  }

  /** The next round's number is committed with each round, as a group's offset, and read back after a failure. */
  async #flow(): Promise<void> {
    const { driver } = this.#observer;
    const id = `${this.#prefix}traffic`;
    const place = { topic: this.#prefix + PAYMENTS, partition: 0 };
    let producer: Producer | undefined;
    while (this.#round < this.#lastRound + this.#topics.length) {
      const pace = sleep(ROUND_MS);
      try {
        if (!producer) {
          producer = await driver.createProducer(id);
          this.#round = (await driver.admin.committedOffsets(id, [place], 'stable'))[0]?.offset ?? 0;
        }
        await producer.send(this.#writes());
        await producer.sendOffsets(id, [{ ...place, offset: this.#round + 1, metadata: '' }], null);
        await producer.commit();
        this.#round++;
      } catch (error) {
        if (!hasCode(error, 'TRANSACTION_INTERRUPTED')) throw error;
        producer = undefined;
      }
      await pace;
    }
    await producer?.close();
  }

  #writes(): PartitionWrite[] {
    const now = Date.now();
    return this.#topics.flatMap(([name, partitions], lag) => {
      const round = this.#round - lag;
      if (round < 0 || round > this.#lastRound) return [];
      const writers = Array.from({ length: partitions }, () => new BatchWriter(512 << 10));
      const units = this.#perRound * (name === PAYMENTS ? PAYMENTS_PER_TRANSACTION : 1);
      for (let unit = round * units; unit < (round + 1) * units; unit++) {
        if (name === PAYMENTS) {
          const { partition, value } = payment(unit);
          writers[partition].append(null, value, now);
          continue;
        }
        this.#bank.generate(unit, ({ topic, partition, key, value, headers }, shift) => {
          if (topic === name) writers[partition].append(key?.(shift) ?? null, value(shift), now, headers);
        });
      }
      return writers
        .map((writer, partition) => ({ topic: this.#prefix + name, partition, batches: writer.drain() }))
        .filter(({ batches }) => batches.length > 0);
    });
  }
}
