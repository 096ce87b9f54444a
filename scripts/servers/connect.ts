import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../support/install.ts';
import { fetchJars } from '../support/maven.ts';
import { scratchDirectory } from '../support/paths.ts';
import { freePort, LOOPBACK } from '../support/ports.ts';
import { Child, run } from '../support/process.ts';
import { waitFor } from '../support/wait.ts';
import { APICURIO_VERSION } from './apicurio.ts';
import { type ConnectorConfig, type ConnectorOptions, postgresConnector, registerConnector } from './debezium.ts';
import { formatProperties, installKafka, type Properties, QUIET_LOG } from './kafka-install.ts';
import type { Database } from './postgres.ts';
import { answers, launch, QUICK_JVM, type Server, START_TIMEOUT } from './server.ts';

export const DEBEZIUM_VERSION = '3.7.1.Final';

export interface Connect extends Server {
  /** Its REST API. */
  readonly url: string;
  /** Runs Debezium on a database, and resolves once the snapshot is over. After a restart it starts by itself. */
  capture(database: Database, options: Omit<ConnectorOptions, 'env'>): Promise<void>;
  /** Resolves once a restart would resume from the log. Before that it takes a new snapshot, which misses deletes. */
  resumable(prefix: string): Promise<unknown>;
}

interface StoredOffsets {
  readonly offsets?: readonly {
    readonly offset: { readonly snapshot?: unknown; readonly snapshot_completed?: boolean };
  }[];
}

/** Starts a standalone Kafka Connect with Debezium for Postgres and the Avro converter. `config` is the worker's. */
export async function startConnect(
  brokers: readonly string[],
  config: Properties = {},
  jvm: readonly string[] = ['-Xmx384m', ...QUICK_JVM],
): Promise<Connect> {
  const [classPath, plugins] = [await installKafka(), await installDebezium()];
  const url = `http://${LOOPBACK}:${await freePort()}`;
  const scratch = scratchDirectory('connect');
  const file = join(scratch.path, 'worker.properties');
  const worker = {
    'bootstrap.servers': brokers.join(),
    listeners: url,
    'plugin.path': plugins,
    // Scanning every class for plugins would take longer than the rest of the start.
    'plugin.discovery': 'service_load',
    'offset.storage.file.filename': join(scratch.path, 'offsets'),
    'offset.flush.interval.ms': 2000,
    'key.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
    ...config,
  };
  await writeFile(file, formatProperties(worker));

  // A standalone worker keeps its offsets across a restart, but not its connectors.
  const connectors = new Map<string, ConnectorConfig>();
  const ready = async (child: Child): Promise<void> => {
    await child.waitFor('Kafka Connect to answer', () => answers(`${url}/health`), START_TIMEOUT);
    for (const [name, connector] of connectors) await registerConnector(url, name, connector);
  };
  const capture: Connect['capture'] = async (database, options) => {
    const connector = postgresConnector({ env: database.env, ...options });
    await registerConnector(url, options.prefix, connector);
    connectors.set(options.prefix, connector);
    const streaming = `SELECT 1 FROM pg_replication_slots JOIN pg_stat_replication ON pid = active_pid
      WHERE slot_name = '${connector['slot.name']}' AND state IN ('catchup', 'streaming')`;
    await waitFor(`Debezium to stream ${options.prefix}`, () => database.sql(streaming), { intervalMs: 200 });
  };
  const resumable: Connect['resumable'] = (prefix) =>
    waitFor(`Kafka Connect to store a position for ${prefix}`, async () => {
      const { offsets } = (await (await fetch(`${url}/connectors/${prefix}/offsets`)).json()) as StoredOffsets;
      return offsets?.some(({ offset }) => !offset.snapshot || offset.snapshot_completed);
    });
  const main = 'org.apache.kafka.connect.cli.ConnectStandalone';
  const spawn = (): Child => new Child('java', [...jvm, QUIET_LOG, '-cp', classPath, main, file]);
  return launch({ spawn, ready, remove: scratch.remove }, { url, capture, resumable });
}

/** Gives the plugin path. */
function installDebezium(): Promise<string> {
  return cached(`debezium-${DEBEZIUM_VERSION}`, async (cwd) => {
    const artifacts = [
      `io.debezium:debezium-connector-postgres:${DEBEZIUM_VERSION}`,
      `io.apicurio:apicurio-registry-utils-converter:${APICURIO_VERSION}`,
    ];
    const fromConnect = ['org.apache.kafka:*', 'org.slf4j:*'];
    await fetchJars(cwd, artifacts, [...fromConnect, 'io.apicurio:apicurio-registry-serdes-jsonschema-serde']);
    // This converter is older than the manifests by which Connect finds plugins.
    await mkdir(join(cwd, 'META-INF/services'), { recursive: true });
    const manifest = 'META-INF/services/org.apache.kafka.connect.storage.Converter';
    await writeFile(join(cwd, manifest), 'io.apicurio.registry.utils.converter.AvroConverter\n');
    await run('jar', ['--create', '--file', 'lib/converter-manifest.jar', manifest], { cwd });
  });
}
