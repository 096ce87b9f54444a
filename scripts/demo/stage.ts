import process from 'node:process';
import { fromCaptured } from '../../src/capture/read.ts';
import { assembleTransactions, transactionJson } from '../../src/cdc/index.ts';
import { type Client, createClient } from '../../src/client/index.ts';
import { serveHttp } from '../../src/http/server.ts';
import { TOKEN_VARIABLE } from '../../src/http/token.ts';
import { defineTopology, type Topology, to, topic } from '../../src/index.ts';
import { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import type { Instance } from '../../src/runtime/instance.ts';
import { startEmbedded } from '../support/embedded.ts';
import type { Line } from '../support/recordings.ts';
import { MARKERS, TOPICS } from './capture.ts';

export const OUTPUT = 'transactions';
export const ANY_PORT = '0';
const PARTITIONS = 4;

/** An application, with its HTTP routes on this machine's loopback. */
interface Running {
  readonly url: string;
  readonly instance: Instance;
  readonly client: Client;
  close(): Promise<void>;
}

/** Transaction assembly on the embedded broker. */
export interface Stage extends Running {
  /** Writes records to the broker, stamped with the present time. */
  send(lines: readonly Line[]): void;
  /** The values that a topic has been given. */
  written(topic: string): string[];
  /** Starts another application on the same broker. */
  alsoRun(topology: Topology): Promise<Running>;
}

function transactions(timeout: number | undefined): Topology {
  const audit = `${OUTPUT}.audit`;
  return defineTopology({ name: 'transactions' }, () => [
    assembleTransactions({ format: 'debezium-postgres', topics: TOPICS, markers: MARKERS, audit, timeout }).pipe(
      to(topic(OUTPUT, { value: transactionJson, partitions: 1 }), { key: ({ id }) => id }),
    ),
  ]);
}

export async function openStage(address: string, timeoutMs?: number): Promise<Stage> {
  const broker = new EmbeddedBroker();
  for (const name of TOPICS) broker.ensureTopic(name, PARTITIONS);
  broker.ensureTopic(MARKERS, 1);
  return {
    ...(await run(broker, transactions(timeoutMs), address)),
    send(lines) {
      const records = lines.map((line) => ({ ...fromCaptured(line), offset: undefined, timestamp: undefined }));
      load(broker, records, Date.now());
    },
    written: (name) => [...committedRecords(broker, name)].map(({ value }) => String(value)),
    alsoRun: (topology) => run(broker, topology, ANY_PORT),
  };
}

async function run(broker: EmbeddedBroker, topology: Topology, address: string): Promise<Running> {
  const layout = layOutFor(topology, {});
  const http = await serveHttp(address);
  const { application, instance } = await startEmbedded(broker, layout, http.advertise);
  http.attach(instance.view);
  await application.ready();
  return {
    url: http.url,
    instance,
    client: createClient(http.url, { token: process.env[TOKEN_VARIABLE] }),
    close: () => application.stop().finally(http.close),
  };
}
