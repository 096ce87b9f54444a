import { waitFor } from '../support/wait.ts';

export type ConnectorConfig = Readonly<Record<string, string>>;

export interface ConnectorOptions {
  /** POSTGRES_HOST, POSTGRES_PORT, POSTGRES_DB, POSTGRES_USER and POSTGRES_PASSWORD, as Kafka Connect must use them. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Starts the names of the topics, and names the replication slot and the publication. */
  readonly prefix: string;
  /** Schema-qualified. Default: every table. */
  readonly tables?: readonly string[];
  /** Apicurio's own API. With it records are Avro, and without it JSON that has no schemas and decimals as strings. */
  readonly apicurio?: string;
  /** Connector properties, over all others. */
  readonly config?: ConnectorConfig;
}

/** Debezium for Postgres as tailrace needs it: with transaction markers, on a topic of one partition. */
export function postgresConnector({ env, prefix, tables, apicurio, config }: ConnectorOptions): ConnectorConfig {
  const slot = `debezium_${prefix.toLowerCase().replace(/\W/g, '_')}`;
  return {
    'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
    'database.hostname': env.POSTGRES_HOST ?? 'localhost',
    'database.port': env.POSTGRES_PORT ?? '5432',
    'database.dbname': env.POSTGRES_DB ?? 'postgres',
    'database.user': env.POSTGRES_USER ?? 'postgres',
    'database.password': env.POSTGRES_PASSWORD ?? '',
    'plugin.name': 'pgoutput',
    'slot.name': slot,
    'publication.name': slot,
    'topic.prefix': prefix,
    'provide.transaction.metadata': 'true',
    'poll.interval.ms': '50',
    'topic.creation.default.replication.factor': '-1',
    'topic.creation.default.partitions': '3',
    'topic.creation.groups': 'markers',
    'topic.creation.markers.include': `${literal(prefix)}\\.transaction`,
    'topic.creation.markers.partitions': '1',
    ...(tables && { 'table.include.list': tables.map(literal).join(), 'publication.autocreate.mode': 'filtered' }),
    ...(apicurio
      ? converters(avroConverter(apicurio))
      : { ...converters(JSON_CONVERTER), 'decimal.handling.mode': 'string' }),
    ...config,
  };
}

const literal = (name: string): string => name.replace(/[^\w-]/g, '\\$&');

const JSON_CONVERTER = { '': 'org.apache.kafka.connect.json.JsonConverter', '.schemas.enable': 'false' };

const avroConverter = (url: string): ConnectorConfig => ({
  '': 'io.apicurio.registry.utils.converter.AvroConverter',
  '.apicurio.registry.url': url,
  '.apicurio.registry.auto-register': 'true',
  '.apicurio.registry.as-confluent': 'true',
  '.apicurio.registry.headers.enabled': 'false',
  '.apicurio.registry.use-id': 'contentId',
});

function converters(settings: ConnectorConfig): ConnectorConfig {
  const entries = Object.entries(settings);
  return Object.fromEntries(
    ['key', 'value'].flatMap((part) => entries.map(([name, value]) => [`${part}.converter${name}`, value])),
  );
}

interface Status {
  readonly connector?: { state: string; trace?: string };
  readonly tasks?: { state: string; trace?: string }[];
}

/** Creates the connector on any Kafka Connect, or updates it, and waits until its task runs. */
export async function registerConnector(connectUrl: string, name: string, config: ConnectorConfig): Promise<void> {
  if (!/^https?:/.test(connectUrl) || !URL.canParse(connectUrl)) {
    throw new Error('The address of Kafka Connect must be a URL, such as http://localhost:8083.');
  }
  const { origin, pathname, username, password } = new URL(connectUrl);
  const base = `${origin}${pathname.replace(/\/$/, '')}`;
  const user = Buffer.from(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`).toString('base64');
  const headers = { 'content-type': 'application/json', ...(username && { authorization: `Basic ${user}` }) };
  const ask = (path: string, init?: RequestInit): Promise<Response> =>
    fetch(`${base}/connectors/${encodeURIComponent(name)}/${path}`, { headers, ...init }).catch((cause) => {
      throw new Error(`Kafka Connect does not answer at ${base}.`, { cause });
    });

  const response = await ask('config', { method: 'PUT', body: JSON.stringify(config) });
  // The reply to a success repeats the password, so only a failure's is read.
  if (!response.ok) {
    const { message } = (await response.json().catch(() => ({}))) as { message?: string };
    throw new Error(`Kafka Connect refused the connector ${name}: ${message ?? `HTTP ${response.status}`}`);
  }
  await response.body?.cancel();
  await waitFor(`the connector ${name} to run`, async () => {
    const { connector, tasks = [] } = (await (await ask('status')).json()) as Status;
    const failed = [connector, ...tasks].find((part) => part?.state === 'FAILED');
    if (failed) throw new Error(`The connector ${name} failed: ${causes(failed.trace ?? '')}`);
    return tasks[0]?.state === 'RUNNING';
  });
}

function causes(javaTrace: string): string {
  return javaTrace.replace(/^\t.*\n?/gm, '');
}
