import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { CACHE } from '../support/paths.ts';
import { SIDE_NAMES, type SideName } from './sides.ts';

export interface Options {
  readonly jobs: readonly string[];
  readonly sides: readonly SideName[];
  readonly scale: number;
  readonly repeats: number;
  readonly nodeFlags: readonly string[];
  readonly broker?: string;
  readonly json: string;
  readonly chart?: string;
  readonly from?: string;
}

/** The headline jobs come first. */
const FIRST = ['transactions', 'balances', 'live'];
const USUAL_SIDES = SIDE_NAMES.filter((name) => name !== 'previous');

export function parseOptions(): Options {
  const files = readdirSync(new URL('jobs', import.meta.url)).map((file) => basename(file, '.ts'));
  const jobs = [...new Set([...FIRST, ...files])];
  const command = new Command('npm run bench --')
    .description('Measures tailrace beside Kafka Streams on a real broker, and checks every output. Needs Linux.')
    .addArgument(new Argument('[jobs...]', 'all by default').choices(jobs))
    .addOption(new Option('--sides <names...>', 'what to measure').choices(SIDE_NAMES).default(USUAL_SIDES))
    .option('--no-peer', 'leave out Kafka Streams')
    .option('--scale <factor>', 'of every backlog, and of the live run', positive, 1)
    .option('--repeats <count>', 'runs to take the median of', (text) => Math.ceil(positive(text)), 3)
    .option('--node-flags <flags>', 'for Node, as in --node-flags="--cpu-prof"', (text) => text.split(' '), [])
    .option('--broker <host:port>', 'a broker from `npm run kafka`, which keeps its backlogs from run to run')
    .option('--json <file>', 'where the results go', join(CACHE, 'bench.json'))
    .option('--chart <file>', 'draw the comparisons with Kafka Streams as SVG')
    .option('--from <file>', 'print and draw earlier results, and measure nothing')
    .parse();
  const { peer, ...options } = command.opts<Options & { peer: boolean }>();
  const sides = options.sides.filter((side) => peer || side !== 'peer');
  if (sides.length === 0) command.error('error: --no-peer leaves no side to measure');
  if (process.platform !== 'linux' && !options.from)
    command.error('error: the benchmark reads /proc, so it needs Linux');
  return { ...options, sides, jobs: command.args.length > 0 ? command.args : jobs };
}

function positive(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a number above zero.');
}
