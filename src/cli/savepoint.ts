import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf, TailraceError } from '../errors.ts';
import { createSavepoint } from '../operations/savepoint/create.ts';
import { type ReportProgress, totalOf } from '../operations/savepoint/manifest.ts';
import { restoreSavepoint } from '../operations/savepoint/restore.ts';
import type { RunFlags } from './flags.ts';
import { bundledTopologies } from './load-topology.ts';
import { writeLines } from './output.ts';
import { showProgress, type Work } from './progress.ts';
import { optionalTopologyArgument, withStoppedApplication, withStoppedFlags } from './stopped.ts';

const ACTIONS = {
  create: {
    perform: createSavepoint,
    description: "copy a stopped application's state, unread shuffle records and offsets into an empty directory",
    example: 'backup --app-id balances',
    outcome: (appId: string, directory: string) => `Saved '${appId}' in ${directory}`,
  },
  restore: {
    perform: restoreSavepoint,
    description: 'load a savepoint under an application id that is new or has been reset',
    example: 'backup --app-id balances-2',
    outcome: (appId: string, directory: string) => `Restored ${directory} as '${appId}'`,
  },
};

type Action = (typeof ACTIONS)[keyof typeof ACTIONS];

export function savepointCommand(program: Command): void {
  const savepoint = program.command('savepoint').description('save a stopped application, or carry on from a save');
  for (const [name, action] of Object.entries(ACTIONS)) {
    withStoppedFlags(savepoint.command(name))
      .description(action.description)
      .argument('<dir>', "the savepoint's directory")
      .argument(...optionalTopologyArgument())
      .addHelpText('after', `\nExample:\n  tailrace savepoint ${name} ${action.example} --brokers localhost:9092`)
      .action((first: string, second: string | undefined, flags: RunFlags) =>
        // Every other command has the topology first, so that order is taken too.
        second !== undefined && isTopology(first) && !isTopology(second)
          ? run(action, second, first, flags)
          : run(action, first, second, flags),
      );
  }
}

function isTopology(name: string): boolean {
  return bundledTopologies().includes(name) || statSync(name, { throwIfNoEntry: false })?.isFile() === true;
}

function run(
  { perform, outcome }: Action,
  directory: string,
  name: string | undefined,
  flags: RunFlags,
): Promise<void> {
  return withStoppedApplication(name, flags, async ({ appId, driver, logger }) => {
    let work: Work | undefined;
    const report: ReportProgress = (title, done, total) => {
      work = { title, done, total };
    };
    const hideProgress = showProgress(logger, () => work);
    const manifest = await perform(driver, appId, directory, report).catch(explainFileError).finally(hideProgress);
    const records = totalOf(manifest, 'records').toLocaleString('en');
    await writeLines([`${outcome(appId, directory)}: ${records} records and ${manifest.offsets.length} offsets.`]);
  });
}

function explainFileError(cause: NodeJS.ErrnoException): never {
  if (!/^E[A-Z]+$/.test(String(cause.code))) throw cause;
  const message = `The savepoint's directory failed: ${messageOf(cause)}. Check its space and permissions.`;
  throw new TailraceError('INVALID_SAVEPOINT', message, { cause });
}
