import type { Command } from 'commander';
import type { Topology } from '../dsl/topology.ts';
import { TailraceError } from '../errors.ts';
import type { Driver } from '../kafka/port.ts';
import type { Logger } from '../logger.ts';
import { connectFor } from '../runtime/application.ts';
import { checkedAppId } from '../runtime/plan/names.ts';
import { clusterOptions, type RunFlags, topologyArgument, withRunFlags } from './flags.ts';
import { loadTopology } from './load-topology.ts';

export interface StoppedApplication {
  readonly appId: string;
  readonly topology: Topology | undefined;
  readonly driver: Driver;
  readonly logger: Logger;
}

const USED_BY_ALL = ['log-level', 'app-id', 'brokers', 'driver', 'client-config', 'oauth-token'];

/** Takes all of `run`'s flags, so that its command line can be reused. The help shows only those that have an effect. */
export function withStoppedFlags(command: Command, alsoUsed: readonly string[] = []): Command {
  const shown = [...USED_BY_ALL, ...alsoUsed];
  for (const option of withRunFlags(command).options) option.hideHelp(!shown.includes(option.name()));
  return command.addHelpText('after', "\nIt accepts run's other flags too, and ignores them.");
}

export function optionalTopologyArgument(): [spelling: string, description: string] {
  return ['[topology]', `${topologyArgument()[1]}; not needed with --app-id`];
}

/** Connects for a command that acts on a stopped application, which a topology or --app-id names. */
export async function withStoppedApplication(
  name: string | undefined,
  flags: RunFlags,
  action: (application: StoppedApplication) => Promise<void>,
): Promise<void> {
  const topology = name === undefined ? undefined : await loadTopology(name);
  const appId = flags.appId ?? topology?.name;
  if (appId === undefined)
    throw new TailraceError('INVALID_USAGE', 'Name the application: give a topology or --app-id.');
  checkedAppId(appId);
  const options = await clusterOptions(flags);
  const driver = await connectFor(options);
  await action({ appId, topology, driver, logger: options.logger }).finally(() => driver.close());
}
