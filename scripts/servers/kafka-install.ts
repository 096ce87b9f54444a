import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, requireCommand } from '../support/install.ts';
import { fetchJars, requireJava } from '../support/maven.ts';
import { run } from '../support/process.ts';

export const KAFKA_VERSION = '4.4.0';

const MODULES = ['kafka_2.13', 'kafka-tools', 'kafka-streams', 'connect-runtime', 'connect-json'];
const LOGGING = ['log4j-core', 'log4j-slf4j-impl'];

/** The JVM option that keeps a Kafka program's log to warnings, and the line that says it is up. */
export const QUIET_LOG: string = `-Dlog4j2.configurationFile=${fileURLToPath(new URL('log4j2.properties', import.meta.url))}`;

/** Installs the broker, its tools, Streams, Connect and kcat where they are missing. Gives the class path. */
export async function installKafka(): Promise<string> {
  await requireJava();
  await requireCommand('kcat', 'kcat');
  const home = await cached(`kafka-${KAFKA_VERSION}`, (directory) =>
    fetchJars(directory, [
      ...MODULES.map((name) => `org.apache.kafka:${name}:${KAFKA_VERSION}`),
      ...LOGGING.map((name) => `org.apache.logging.log4j:${name}:2.25.1`),
    ]),
  );
  return join(home, 'lib', '*');
}

export type Properties = Readonly<Record<string, string | number | boolean>>;

/** The text of a Java properties file. */
export function formatProperties(properties: Properties): string {
  const escaped = (value: unknown): string => String(value).replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${escaped(value)}\n`)
    .join('');
}

/** Runs one of Kafka's command-line tools, by its class, and gives its output. */
export async function kafkaTool(
  name: string,
  brokers: readonly string[],
  args: readonly string[],
  input?: string,
): Promise<string> {
  const jvm = ['-Xmx128m', '-XX:TieredStopAtLevel=1', QUIET_LOG, '-cp', await installKafka()];
  return String(
    await run('java', [...jvm, `org.apache.kafka.tools.${name}`, '--bootstrap-server', brokers.join(), ...args], {
      input,
    }),
  );
}
