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
const PARTITIONS = 4;

/** Transaction assembly on the embedded broker, with its HTTP routes on this machine's loopback. */
export interface Stage {
  readonly url: string;
  readonly instance: Instance;
  readonly client: Client;
  /** Writes records to the broker, stamped with the present time. */
  send(lines: readonly Line[]): void;
  /** The values that a topic has been given. */
  written(topic: string): string[];
  close(): Promise<void>;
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
  const layout = layOutFor(transactions(timeoutMs), {});
  const http = await serveHttp(address);
  const { application, instance } = await startEmbedded(broker, layout, http.advertise);
  http.attach(instance.view);
  await application.ready();
  return {
    url: http.url,
    instance,
    client: createClient(http.url, { token: process.env[TOKEN_VARIABLE] }),
    send(lines) {
      const records = lines.map((line) => ({ ...fromCaptured(line), offset: undefined, timestamp: undefined }));
      load(broker, records, Date.now());
    },
    written: (name) => [...committedRecords(broker, name)].map(({ value }) => String(value)),
    close: () => application.stop().finally(http.close),
  };
}
