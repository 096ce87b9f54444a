import { type Apicurio, startApicurio } from '../servers/apicurio.ts';
import { type Connect, startConnect } from '../servers/connect.ts';
import { type KafkaCluster, startKafka } from '../servers/kafka.ts';
import { type MongoDb, startMongoDb } from '../servers/mongodb.ts';
import { type OpenSearch, startOpenSearch } from '../servers/opensearch.ts';
import { type Database, type Postgres, startPostgres } from '../servers/postgres.ts';

export interface Stack {
  readonly kafka: KafkaCluster;
  readonly postgres: Postgres;
  readonly connect: Connect;
  readonly apicurio: Apicurio;
  readonly mongodb: MongoDb;
  readonly opensearch: OpenSearch;
  /** The orders workload, captured as Avro under the prefix `sales`. */
  readonly sales: Database;
  /** The shop workload, captured as JSON under the prefix `shop`. */
  readonly shop: Database;
  /** Empty, for sinks to write to. */
  readonly target: Database;
  stop(): Promise<void>;
}

/** Enough for every table to have a snapshot, and so a topic. */
const FIRST_STEPS = 40;

/** Starts every server, with Debezium streaming both workloads' databases. */
export async function startStack(): Promise<Stack> {
  const [kafka, postgres, apicurio, mongodb, opensearch] = await Promise.all([
    startKafka(),
    startPostgres(),
    startApicurio(),
    startMongoDb(),
    startOpenSearch(),
  ]);
  const [connect, sales, shop, target] = await Promise.all([
    startConnect(kafka.brokers),
    postgres.createDatabase('sales', 'orders'),
    postgres.createDatabase('shop', 'shop'),
    postgres.createDatabase('target'),
  ]);
  await Promise.all([sales.steps(FIRST_STEPS), shop.steps(FIRST_STEPS)]);
  await connect.capture(sales, { prefix: 'sales', apicurio: apicurio.nativeUrl });
  await connect.capture(shop, { prefix: 'shop' });
  // The marker topics appear with the first transaction.
  await Promise.all([sales.steps(1), shop.steps(1)]);

  const stop = async (): Promise<void> => {
    await Promise.all([
      kafka.stop(),
      ...[connect, postgres, apicurio, mongodb, opensearch].map((server) => server.remove()),
    ]);
  };
  return { kafka, postgres, connect, apicurio, mongodb, opensearch, sales, shop, target, stop };
}
