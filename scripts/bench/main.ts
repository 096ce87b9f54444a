import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { dirname } from 'node:path';
import { FULL_SPEED, startKafka } from '../servers/kafka.ts';
import { KAFKA_VERSION } from '../servers/kafka-install.ts';
import { run } from '../support/process.ts';
import { build, installRuntime } from '../support/runtimes.ts';
import { BenchBroker } from './broker.ts';
import { chart } from './chart.ts';
import type { Job } from './job.ts';
import { type Options, parseOptions } from './options.ts';
import { formatTable, type Results } from './results.ts';
import { prepareSide, type Side } from './sides.ts';

const options = parseOptions();
const { tables }: Results = options.from ? JSON.parse(readFileSync(options.from, 'utf8')) : await measure(options);
console.log(`\n${tables.map(formatTable).join('\n\n')}`);
if (options.chart) {
  const withPeer = tables.filter(({ rows }) => rows.some(({ label }) => label.startsWith('Kafka Streams')));
  save(options.chart, chart(withPeer));
}

async function measure({ jobs, scale, repeats, json, ...options }: Options): Promise<Results> {
  await build();
  const sides: Side[] = [];
  for (const name of options.sides) sides.push(await prepareSide(name, options.nodeFlags));
  const kafka = options.broker ? undefined : await startKafka(FULL_SPEED);
  const broker = await BenchBroker.connect(kafka?.bootstrap ?? String(options.broker));
  const scaled = (amount: number): number => Math.ceil(amount * scale);
  const results: Results = { version: 1, date: new Date().toISOString(), machine: await machine(), tables: [] };
  try {
    await broker.warmUp();
    for (const name of jobs) {
      console.error(name);
      const job: Job = (await import(`./jobs/${name}.ts`)).default;
      const findings = await job({ broker, sides, repeats, scaled });
      results.tables.push(...findings.map((table) => ({ job: name, ...table })));
      save(json, `${JSON.stringify(results, null, 2)}\n`);
    }
  } finally {
    await broker.close();
    await kafka?.stop();
  }
  return results;
}

async function machine(): Promise<Results['machine']> {
  const versionOf = async (command: string): Promise<string> =>
    String(await run(command, ['--version'])).split('\n')[0];
  return {
    processor: cpus()[0].model,
    cores: availableParallelism(),
    gigabytes: Math.round(totalmem() / 2 ** 30),
    node: process.version,
    deno: await versionOf((await installRuntime('deno'))[0]),
    java: await versionOf('java'),
    kafka: KAFKA_VERSION,
  };
}

function save(file: string, text: string): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}
