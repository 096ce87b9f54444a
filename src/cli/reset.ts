import type { Command } from 'commander';
import type { Topology } from '../dsl/topology.ts';
import { TailraceError } from '../errors.ts';
import { planReset, type ResetTarget, resetHooksOf } from '../operations/reset.ts';
import { layOutFor, stateLocation } from '../runtime/application.ts';
import type { RunFlags } from './flags.ts';
import { writeLines } from './output.ts';
import { withExamples } from './setting-examples.ts';
import { optionalTopologyArgument, withStoppedApplication, withStoppedFlags } from './stopped.ts';

interface ResetFlags extends RunFlags {
  readonly yes?: boolean;
}

export function resetCommand(program: Command): void {
  withStoppedFlags(program.command('reset'), ['set', 'state-dir'])
    .summary("delete a stopped application's state and offsets")
    .description(
      "Deletes a stopped application's internal topics, group and local state, so that it starts over. Input and " +
        'output topics stay. Given the topology, it also deletes what its sources made, such as a replication slot.',
    )
    .argument(...optionalTopologyArgument())
    .option('--yes', 'delete; without it, only list')
    .addHelpText('after', '\nExample:\n  tailrace reset balances --brokers localhost:9092 --yes')
    .action(reset);
}

function reset(name: string | undefined, flags: ResetFlags): Promise<void> {
  return withStoppedApplication(name, flags, async ({ appId, topology, driver }) => {
    const hooks = topology ? hooksOf(topology, flags) : [];
    const deletions = await planReset(driver, { appId, stateLocation: stateLocation({ appId }, flags), hooks });
    if (deletions.length === 0) return writeLines([`The application '${appId}' has nothing to delete.`]);

    const items = deletions.flatMap(({ items }) => items.map((item) => `  ${item}`));
    await writeLines([`Resetting '${appId}' deletes:`, ...items]);
    if (!flags.yes) throw new TailraceError('INVALID_USAGE', 'Nothing was deleted. To go ahead, add --yes.');
    for (const { run } of deletions) await run();
    await writeLines(['Done. The next run reads its input from the start.']);
  });
}

/** Settings may be left out, unless a hook would then act on their examples. */
function hooksOf(topology: Topology, { appId, set = {} }: ResetFlags): ResetTarget['hooks'] {
  const hooksWith = (settings: typeof set): ResetTarget['hooks'] =>
    resetHooksOf(layOutFor(topology, { appId, settings }));
  return hooksWith(withExamples(topology, set)).length > 0 ? hooksWith(set) : [];
}
