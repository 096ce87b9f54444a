import { setTimeout as sleep } from 'node:timers/promises';
import { Command, InvalidArgumentError } from 'commander';
import type { Database } from '../servers/postgres.ts';
import type { Server } from '../servers/server.ts';
import { scratchDirectory } from '../support/paths.ts';
import { build } from '../support/runtimes.ts';
import { guide } from './guide.ts';
import { startStack } from './servers.ts';

const DOWNTIME_MS = 3000;

const { rate, steps } = new Command('npm run stack --')
  .description('Runs Kafka, Postgres, Debezium, Apicurio, MongoDB and OpenSearch on loopback, under two workloads.')
  .option('--rate <count>', 'transactions a second in each database', count, 5)
  .option('--steps <count>', 'end the workloads after about this many transactions each', count)
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse()
  .opts<{ rate: number; steps?: number }>();

console.log('Starting Kafka, Postgres, Debezium, Apicurio, MongoDB and OpenSearch. The first run also installs them.');
const [stack] = await Promise.all([startStack(), build()]);
const stopping = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stopping.abort());
console.log(guide(stack, scratchDirectory('stack').path));

await Promise.all([
  keepBusy('sales', stack.sales),
  keepBusy('shop', stack.shop),
  keepRunning('Postgres', stack.postgres),
  keepRunning('Kafka Connect', stack.connect),
  keepRunning('MongoDB', stack.mongodb),
  keepRunning('OpenSearch', stack.opensearch),
]);
await stack.stop();
console.log('Stopped.');

async function keepBusy(name: string, database: Database): Promise<void> {
  let left = rate === 0 ? 0 : (steps ?? Infinity);
  while (left > 0 && !stopping.signal.aborted) {
    const round = Math.min(left, rate * 20);
    left -= round;
    await database.steps(round, { rate, signal: stopping.signal }).catch(async (error: Error) => {
      const reason = /error: (.*)/.exec(error.message)?.[1] ?? error.message;
      if (await pause(DOWNTIME_MS)) console.error(`The ${name} workload was interrupted: ${reason}`);
    });
  }
  if (!stopping.signal.aborted) console.log(`The ${name} workload has ended.`);
}

async function keepRunning(name: string, server: Server): Promise<void> {
  while (await pause(500)) {
    if (server.running || !(await pause(DOWNTIME_MS))) continue;
    await server.start().then(
      () => console.log(`${name} had ended, and is back as process ${server.pid}.`),
      async (error: Error) => {
        await server.kill();
        if (!stopping.signal.aborted) console.error(`${name} did not start again: ${error.message}`);
      },
    );
  }
}

/** False once the stack is stopping. */
function pause(ms: number): Promise<boolean> {
  return sleep(ms, true, { signal: stopping.signal }).catch(() => false);
}

function count(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}
