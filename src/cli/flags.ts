import process from 'node:process';
import { type Command, Option } from 'commander';
import { TailraceError } from '../errors.ts';
import { DRIVER_NAMES, type DriverName } from '../kafka/drivers.ts';
import type { ConnectOptions } from '../kafka/port.ts';
import { DEFAULT_CACHE_BYTES, DEFAULT_STATE_DIR, type StartOptions } from '../runtime/application.ts';
import { DEFAULT_TUNING } from '../runtime/environment.ts';
import { addSetting, brokerList, milliseconds, wholeNumber } from './flag-values.ts';
import { bundledTopologies, importUserModule } from './load-topology.ts';
import { createLogger, LOG_LEVELS, type LogFlags } from './logging.ts';
import { readProperties } from './properties.ts';

export interface TopologyFlags extends LogFlags {
  readonly set?: Readonly<Record<string, string>>;
  readonly appId?: string;
}

export interface ClusterFlags extends LogFlags {
  readonly brokers: string[];
  readonly driver: DriverName;
  readonly clientConfig?: string;
  readonly oauthToken?: string;
}

export interface RunFlags extends TopologyFlags, ClusterFlags {
  readonly stateDir: string;
  readonly http?: string;
  readonly advertise?: string;
  readonly commitInterval?: number;
  readonly sessionTimeout: number;
  readonly standbys: number;
  readonly handoverTimeout: number;
  readonly stallTimeout: number;
  readonly cacheMb: number;
  readonly skipLostInput?: boolean;
}

/** A flag that is also an environment variable: `--app-id` is TAILRACE_APP_ID. */
function flag(spelling: string, description: string): Option {
  const option = new Option(spelling, description);
  const variable = `TAILRACE_${option.name().toUpperCase().replaceAll('-', '_')}`;
  // Commander turns a switch on whenever its variable is set, even to false.
  const off = option.isBoolean() && !/^(true|1)$/i.test(process.env[variable] ?? 'true');
  return off ? option : option.env(variable);
}

export function withLogFlags(command: Command): Command {
  return command.addOption(flag('--log-level <level>', 'how much to log').choices(LOG_LEVELS).default('info'));
}

export function withTopologyFlags(command: Command): Command {
  return withLogFlags(command)
    .addOption(
      new Option(
        '--set <name=value>',
        "one of the topology's settings, which describe lists; repeat it for more",
      ).argParser(addSetting),
    )
    .addOption(flag('--app-id <id>', "instances with one id share the work; the topology's name by default"));
}

export function topologyArgument(): [spelling: string, description: string] {
  return ['<topology>', `a TypeScript or JavaScript module, or one of ${bundledTopologies().join(', ')}`];
}

export function withClusterFlags(command: Command): Command {
  return command
    .addOption(
      flag('--brokers <host:port,...>', 'the Kafka cluster; required').argParser(brokerList).makeOptionMandatory(),
    )
    .addOption(flag('--driver <name>', 'the Kafka client').choices(DRIVER_NAMES).default('wire'))
    .addOption(flag('--client-config <file>', 'properties for TLS and SASL, as kcat reads them'))
    .addOption(flag('--oauth-token <module>', 'a module whose default export gives OAUTHBEARER tokens'));
}

export function withRunFlags(command: Command): Command {
  const { commitIntervalMs, sessionTimeoutMs, standbys, handoverTimeoutMs, stallTimeoutMs } = DEFAULT_TUNING;
  return withClusterFlags(withTopologyFlags(command))
    .addOption(flag('--state-dir <dir>', 'where local state is kept').default(DEFAULT_STATE_DIR))
    .addOption(flag('--http <host:port>', 'serve queries, metrics and the dashboard; a bare port binds to 127.0.0.1'))
    .addOption(flag('--advertise <url>', "where other instances reach this one's HTTP routes"))
    .addOption(
      flag(
        '--commit-interval <ms>',
        `the longest that work waits for a commit; ${commitIntervalMs} by default`,
      ).argParser(milliseconds),
    )
    .addOption(
      flag('--session-timeout <ms>', 'how long the group waits for a silent instance')
        .argParser(milliseconds)
        .default(sessionTimeoutMs),
    )
    .addOption(
      flag('--standbys <count>', 'warm copies of each stateful task, on other instances')
        .argParser(wholeNumber(0))
        .default(standbys),
    )
    .addOption(
      flag('--handover-timeout <ms>', 'how long a stop waits for other instances to warm up')
        .argParser(milliseconds)
        .default(handoverTimeoutMs),
    )
    .addOption(
      flag('--stall-timeout <ms>', 'how long work may be stuck before /healthz fails')
        .argParser(milliseconds)
        .default(stallTimeoutMs),
    )
    .addOption(
      flag('--cache-mb <size>', 'memory for state')
        .argParser(wholeNumber(1))
        .default(DEFAULT_CACHE_BYTES >> 20),
    )
    .addOption(flag('--skip-lost-input', 'carry on when retention has deleted unread input'));
}

export async function clusterOptions(flags: ClusterFlags): Promise<ConnectOptions & { driver: DriverName }> {
  return {
    brokers: flags.brokers,
    driver: flags.driver,
    clientConfig: flags.clientConfig === undefined ? undefined : await readProperties(flags.clientConfig),
    oauthToken: flags.oauthToken === undefined ? undefined : await loadTokenCallback(flags.oauthToken),
    logger: await createLogger(flags),
  };
}

export async function startOptions(flags: RunFlags): Promise<StartOptions & Pick<ConnectOptions, 'logger'>> {
  return {
    ...(await clusterOptions(flags)),
    appId: flags.appId,
    settings: flags.set,
    stateDir: flags.stateDir,
    advertise: flags.advertise,
    commitIntervalMs: flags.commitInterval,
    sessionTimeoutMs: flags.sessionTimeout,
    standbys: flags.standbys,
    handoverTimeoutMs: flags.handoverTimeout,
    stallTimeoutMs: flags.stallTimeout,
    cacheBytes: flags.cacheMb * 2 ** 20,
    skipLostInput: flags.skipLostInput,
  };
}

async function loadTokenCallback(path: string): Promise<ConnectOptions['oauthToken']> {
  const callback = (await importUserModule(path)).default;
  if (typeof callback === 'function') return async () => callback();
  throw new TailraceError(
    'INVALID_USAGE',
    `${path} must export by default a function that gives { token, expiresAt }.`,
  );
}
