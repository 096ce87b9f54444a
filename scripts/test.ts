import { Command, Option } from 'commander';
import { build, RUNTIMES, type Runtime } from './support/runtimes.ts';
import { conclude, runVitest, type Tally } from './support/vitest.ts';

const command = new Command('npm test --')
  .description('Runs the tests that need no server.')
  .argument('[vitest arguments...]')
  .addOption(new Option('--runtime <names...>').choices(RUNTIMES).default(['node', 'deno']))
  .allowUnknownOption()
  .parse();

await build();
const tallies: Tally[] = [];
for (const runtime of command.opts<{ runtime: Runtime[] }>().runtime) {
  tallies.push(await runVitest(runtime, 'unit', command.args));
}
conclude(tallies);
