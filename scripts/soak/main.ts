import { Argument, Command, Option } from 'commander';
import { seededRandom } from '../../src/random.ts';
import { inWords } from '../bench/workload.ts';
import { FULL_SPEED, type KafkaCluster, startKafka } from '../servers/kafka.ts';
import { installConfluent } from '../support/confluent.ts';
import { build, installRuntime } from '../support/runtimes.ts';
import { largeState, largeTransaction, type Measurement } from './bulk.ts';
import { crash, freeze, loseBroker, loseCluster, restartBroker, terminate } from './faults.ts';
import type { Fleet } from './fleet.ts';
import { trial } from './trial.ts';
import type { Flavour, Worker } from './worker.ts';

const LIMIT_MEGABYTES = 512;

interface Options extends Flavour {
  readonly minutes: number;
  readonly rate: number;
  readonly seed: number;
}

async function soakFaults({ brokers, nodes }: KafkaCluster, { minutes, rate, seed, ...flavour }: Options) {
  const random = seededRandom(seed);
  const oneOf = <T>(items: readonly T[]): T => items[Math.floor(random() * items.length)];
  const options = { brokers, flavours: [flavour], instances: 3, transactionsPerSecond: rate };
  console.log(`Faults for ${minutes} minutes, with --seed ${seed}`);
  const transactions = await trial(options, async (fleets) => {
    const inEach = (fault: (fleet: Fleet, victim: Worker) => Promise<unknown>) => () =>
      Promise.all(fleets.map((fleet) => fault(fleet, oneOf(fleet.workers))));
    const faults = Object.entries({
      'kill -9': inEach(crash),
      'kill -9 and a lost disk': inEach((fleet, victim) => crash(fleet, victim, { loseDisk: true })),
      SIGSTOP: inEach(freeze),
      SIGTERM: inEach(terminate),
      'a broker restart': () => restartBroker(fleets, oneOf(nodes)),
      'a broker lost': () => loseBroker(fleets, oneOf(nodes)),
      'all brokers lost': () => loseCluster(fleets, nodes),
    });
    for (const end = performance.now() + minutes * 60_000; performance.now() < end; ) {
      const [[name, strike], started] = [oneOf(faults), performance.now()];
      await strike();
      console.log(`  ${name}: all at work again after ${((performance.now() - started) / 1000).toFixed(1)} s`);
    }
  });
  console.log(`kcat read exactly the right output of ${inWords(transactions)} transactions, from both topologies.`);
}

/** Each job at two sizes, so that the times can be compared. */
async function soakMemory({ bootstrap }: KafkaCluster, flavour: Flavour): Promise<void> {
  const show = (job: string, { seconds, cpuSeconds, peakMegabytes }: Measurement): void => {
    const figures = `${seconds.toFixed(1)} s, ${cpuSeconds.toFixed(1)} CPU s, peak ${Math.round(peakMegabytes)} MB`;
    console.log(`${job.padEnd(40)}${figures}`);
    if (peakMegabytes >= LIMIT_MEGABYTES) process.exitCode = 1;
  };
  for (const changes of [500_000, 1_000_000])
    show(`a transaction of ${inWords(changes)} changes`, await largeTransaction(bootstrap, changes, flavour));
  for (const megabytes of [640, 1280]) {
    const { built, restored } = await largeState(bootstrap, { megabytes }, flavour);
    show(`${inWords(megabytes)} MB of state, built and read`, built);
    show(`${inWords(megabytes)} MB of state, restored and read`, restored);
  }
}

const SOAKS = {
  faults: { kafka: { brokers: 3 }, run: soakFaults },
  memory: { kafka: FULL_SPEED, run: soakMemory },
} as const;

const program = new Command('npm run soak --')
  .addArgument(new Argument('[soak]').choices(Object.keys(SOAKS)).default('faults'))
  .addOption(new Option('--driver <name>').choices(['wire', 'confluent']).default('wire'))
  .addOption(new Option('--runtime <name>').choices(['node', 'deno']).default('node'))
  .option('--minutes <n>', 'how long faults go on', Number, 10)
  .option('--rate <n>', 'database transactions a second', Number, 400)
  .option('--seed <n>', 'decides the order of the faults', Number, Date.now() % 1_000_000)
  .parse();
const options = program.opts<Options>();
const soak = SOAKS[program.processedArgs[0] as keyof typeof SOAKS];

await Promise.all([build(), installRuntime(options.runtime), options.driver === 'confluent' && installConfluent()]);
const kafka = await startKafka(soak.kafka);
await soak.run(kafka, options).finally(kafka.stop);
