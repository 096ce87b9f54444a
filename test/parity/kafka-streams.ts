import { readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installKafka, KAFKA_VERSION, QUIET_LOG } from '../../scripts/servers/kafka-install.ts';
import { cached } from '../../scripts/support/install.ts';
import { fetchJars } from '../../scripts/support/maven.ts';
import { scratchDirectory } from '../../scripts/support/paths.ts';
import { run } from '../../scripts/support/process.ts';
import type { Input } from './inputs.ts';

export type Result = [key: string, value: string | null, timestamp: number];

/** For each record of each run, what Kafka Streams emits. */
export async function onKafkaStreams(runs: readonly { name: string; records: Input[] }[]): Promise<Result[][][]> {
  const libraries = await installKafka();
  const testUtils = await cached(`kafka-streams-test-utils-${KAFKA_VERSION}`, (directory) =>
    fetchJars(directory, [`org.apache.kafka:kafka-streams-test-utils:${KAFKA_VERSION}`], ['*:*']),
  );
  const scratch = scratchDirectory('parity');
  const classPath = [libraries, join(testUtils, 'lib', '*'), scratch.path].join(delimiter);
  try {
    const source = fileURLToPath(new URL('Parity.java', import.meta.url));
    await run('javac', ['-proc:none', '-cp', classPath, '-d', scratch.path, source]);
    const jvm = ['-Xmx512m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', QUIET_LOG, '-cp', classPath];
    const results = join(scratch.path, 'results.json');
    await run('java', [...jvm, 'Parity', join(scratch.path, 'state'), results], { input: JSON.stringify(runs) });
    return JSON.parse(await readFile(results, 'utf8'));
  } finally {
    scratch.remove();
  }
}
