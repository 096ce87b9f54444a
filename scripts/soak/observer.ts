import type * as Kafka from '@platformatic/kafka';
import { readClientConfig } from '../../src/kafka/client-config.ts';
import type { Driver } from '../../src/kafka/port.ts';
import { Cluster, type CoordinatorKind } from '../../src/kafka/wire/cluster.ts';
import type { ConnectionPool } from '../../src/kafka/wire/connection-pool.ts';
import { Dialer } from '../../src/kafka/wire/dialer.ts';
import { connectWire } from '../../src/kafka/wire/index.ts';
import { message } from '../../src/kafka/wire/messages.ts';
import { silentLogger } from '../../src/logger.ts';

const describeTransactions = message<typeof Kafka.describeTransactionsV0>('admin/describe-transactions-v0', {
  tolerates: /TRANSACTIONAL_ID_NOT_FOUND/,
});

/** Asks a cluster what it knows, so that a fault is seen to strike where it was aimed. */
export class Observer {
  readonly brokers: readonly string[];
  readonly driver: Driver;
  readonly #cluster: Cluster;
  readonly #pool: ConnectionPool;

  static async connect(brokers: readonly string[]): Promise<Observer> {
    return new Observer(brokers, await connectWire({ brokers, logger: silentLogger }));
  }

  private constructor(brokers: readonly string[], driver: Driver) {
    const dialer = new Dialer(readClientConfig({ brokers, logger: silentLogger }), silentLogger);
    this.brokers = brokers;
    this.driver = driver;
    this.#cluster = new Cluster(dialer, brokers, silentLogger);
    this.#pool = this.#cluster.pool();
  }

  async hasOpenTransaction(transactionalId: string): Promise<boolean> {
    const { transactionStates } = await this.#cluster.retry(this.#pool, async () => {
      const coordinator = await this.#cluster.coordinator('transaction', transactionalId);
      return this.#pool.send(coordinator, describeTransactions([transactionalId]));
    });
    return transactionStates[0].transactionState === 'Ongoing';
  }

  coordinatorOf(kind: CoordinatorKind, key: string): Promise<string> {
    this.#cluster.forget();
    return this.#cluster.retry(this.#pool, () => this.#cluster.coordinator(kind, key));
  }

  async leaderOf(topic: string): Promise<string> {
    this.#cluster.forget();
    return (await this.#cluster.retry(this.#pool, () => this.#cluster.route({ topic, partition: 0 }))).address;
  }

  close(): Promise<void> {
    this.#cluster.close();
    return this.driver.close();
  }
}
