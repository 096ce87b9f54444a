import { Argument, Command, Option } from 'commander';
import { seededRandom } from '../../src/random.ts';
import { inWords } from '../bench/workload.ts';
import { FULL_SPEED, type KafkaCluster, startKafka } from '../servers/kafka.ts';
import { installConfluent } from '../support/confluent.ts';
import { build, installRuntime } from '../support/runtimes.ts';
import { crash, freeze, loseBroker, loseCluster, restartBroker, terminate } from './faults.ts';
import type { Fleet } from './fleet.ts';
import { soakMemory } from './memory.ts';
import { trial } from './trial.ts';
import type { Flavour, Worker } from './worker.ts';

interface Options extends Flavour {
  readonly minutes: number;
  readonly rate: number;
  readonly seed: number;
  readonly standbys: number;
  readonly scale: number;
}

async function soakFaults({ brokers, nodes }: KafkaCluster, { minutes, rate, seed, standbys, ...flavour }: Options) {
  const random = seededRandom(seed);
  const oneOf = <T>(items: readonly T[]): T => items[Math.floor(random() * items.length)];
  const options = { brokers, flavours: [flavour], instances: 3, standbys, transactionsPerSecond: rate };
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
    let due = faults;
    for (const end = performance.now() + minutes * 60_000; performance.now() < end; ) {
      const [[name, strike], started] = [oneOf(due), performance.now()];
      // None comes again until all have had a turn, so that a short soak sees as many as it can.
      due = due.length > 1 ? due.filter(([other]) => other !== name) : faults;
      await strike();
      console.log(`  ${name}: all at work again after ${((performance.now() - started) / 1000).toFixed(1)} s`);
    }
  });
  console.log(`kcat read exactly the right output of ${inWords(transactions)} transactions, from both topologies.`);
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
  .option('--rate <n>', 'database transactions a second, as far as the brokers keep up', Number, 400)
  .option('--seed <n>', 'decides the order of the faults', Number, Date.now() % 1_000_000)
  .option('--standbys <n>', 'for each stateful task, on wire', Number, 1)
  .option('--scale <n>', 'multiplies the sizes of the memory soak, and its cache', Number, 1)
  .parse();
const options = program.opts<Options>();
const soak = SOAKS[program.processedArgs[0] as keyof typeof SOAKS];

await Promise.all([build(), installRuntime(options.runtime), options.driver === 'confluent' && installConfluent()]);
const kafka = await startKafka(soak.kafka);
await soak.run(kafka, options).finally(kafka.stop);
