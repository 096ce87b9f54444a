import { join } from 'node:path';
import { systemClock } from '../clock.ts';
import { type GivenSettings, resolveSettings } from '../dsl/settings.ts';
import type { Topology } from '../dsl/topology.ts';
import { TailraceError } from '../errors.ts';
import { connect, type DriverName } from '../kafka/drivers.ts';
import type { ConnectOptions, Driver } from '../kafka/port.ts';
import { type Logger, silentLogger } from '../logger.ts';
import { Metrics } from '../metrics.ts';
import { StateDirectory } from '../state/directory.ts';
import { DEFAULT_TUNING, type Tuning } from './environment.ts';
import { Instance } from './instance.ts';
import { type Layout, layOut } from './plan/layout.ts';
import type { InstanceView } from './view.ts';

export const DEFAULT_STATE_DIR = '.tailrace';
export const DEFAULT_CACHE_BYTES = 64 << 20;

/**
 * What the flags of `tailrace run` say, for `start`.
 *
 * @example
 * const options: StartOptions = { brokers: ['kafka:9092'], appId: 'balances-v2', stateDir: '/var/lib/tailrace' };
 */
export interface StartOptions extends Omit<ConnectOptions, 'logger'> {
  /** Instances with the same id share the work. By default it is the topology's name. */
  readonly appId?: string;
  /** As text, by their command-line names. */
  readonly settings?: GivenSettings;
  /** State goes into a folder in it that is named after the application. The default is `.tailrace`. */
  readonly stateDir?: string;
  /** The memory for committed state, which caches the disk and waits for it. The default is 64 MiB. */
  readonly cacheBytes?: number;
  /** The longest that work waits for a commit. The default is 100. */
  readonly commitIntervalMs?: number;
  /** How long the group waits for a silent instance before it moves that instance's tasks. The default is 10,000. */
  readonly sessionTimeoutMs?: number;
  /** How many warm copies of each stateful task are kept on other instances. The default is 0. */
  readonly standbys?: number;
  /** How long `stop` keeps tasks running while other instances warm up for them. The default is 10,000. */
  readonly handoverTimeoutMs?: number;
  /** How long the instance may wait for one thing before /healthz fails. The default is 300,000. */
  readonly stallTimeoutMs?: number;
  /** Carries on from what is left when retention has deleted unread input, rather than stop. */
  readonly skipLostInput?: boolean;
  readonly driver?: DriverName;
  /** The URL at which other instances reach this one's HTTP routes. */
  readonly advertise?: string;
  /** By default nothing is logged. */
  readonly logger?: Logger;
}

/**
 * A running instance of a topology.
 *
 * @example
 * await application.ready();
 * process.once('SIGTERM', () => application.stop());
 */
export class Application {
  /** Resolves after `stop`, and rejects with what stopped the application otherwise. */
  readonly finished: Promise<void>;
  readonly #instance: Instance;

  /** @internal `release` closes what the instance ran on. */
  constructor(instance: Instance, release: () => Promise<unknown>) {
    this.#instance = instance;
    this.finished = instance.finished.finally(release);
  }

  /** @internal */
  static viewOf(application: Application): InstanceView {
    return application.#instance.view;
  }

  /** Resolves once this instance runs its share of the tasks, for which it may have to warm up first. */
  async ready(): Promise<void> {
    await Promise.race([this.#instance.running(), this.finished]);
  }

  /** Hands its tasks over, commits, leaves the group and closes the state directory. */
  stop(): Promise<void> {
    void this.#instance.stop();
    return this.finished;
  }
}

export function layOutFor(
  topology: Topology,
  { appId, settings = {} }: Pick<StartOptions, 'appId' | 'settings'>,
): Layout {
  return layOut(topology, resolveSettings(topology.settings ?? {}, settings, process.env), appId ?? topology.name);
}

export function connectFor(options: StartOptions): Promise<Driver> {
  const { driver = 'wire', brokers, clientConfig, oauthToken, logger = silentLogger } = options;
  return connect(driver, { brokers, clientConfig, oauthToken, logger });
}

export function stateLocation(
  { appId }: Pick<Layout, 'appId'>,
  { stateDir = DEFAULT_STATE_DIR }: Pick<StartOptions, 'stateDir'>,
): string {
  return join(stateDir, appId);
}

function tuningFor({ topology, settings }: Layout, options: StartOptions): Tuning {
  const {
    commitIntervalMs = topology.commitIntervalMs?.(settings) ?? DEFAULT_TUNING.commitIntervalMs,
    sessionTimeoutMs = DEFAULT_TUNING.sessionTimeoutMs,
    standbys = DEFAULT_TUNING.standbys,
    handoverTimeoutMs = DEFAULT_TUNING.handoverTimeoutMs,
    stallTimeoutMs = DEFAULT_TUNING.stallTimeoutMs,
    skipLostInput = DEFAULT_TUNING.skipLostInput,
  } = options;
  if (!Number.isInteger(standbys) || standbys < 0) {
    throw new TailraceError('INVALID_USAGE', `There cannot be ${standbys} standbys. Give a whole number, from 0 up.`);
  }
  if (standbys > 0 && options.driver === 'confluent') {
    const problem = 'The confluent driver cannot keep standbys, since librdkafka takes no assignor of ours.';
    throw new TailraceError('INVALID_USAGE', `${problem} Leave out --standbys, or use --driver wire.`);
  }
  const rack = options.clientConfig?.['client.rack'] || undefined;
  return {
    ...DEFAULT_TUNING,
    commitIntervalMs,
    sessionTimeoutMs,
    standbys,
    rack,
    handoverTimeoutMs,
    stallTimeoutMs,
    skipLostInput,
  };
}

/**
 * Runs a topology on Kafka from a program of your own, as `tailrace run` does.
 *
 * @example
 * const application = await start(balances, { brokers: ['localhost:9092'], settings: { input: 'payments' } });
 * process.once('SIGTERM', () => application.stop());
 * await application.finished;
 */
export async function start(topology: Topology, options: StartOptions): Promise<Application> {
  const { logger = silentLogger, cacheBytes = DEFAULT_CACHE_BYTES } = options;
  const layout = layOutFor(topology, options);
  const tuning = tuningFor(layout, options);
  const { LevelDisk } = await import('../state/level-disk.ts');
  const disk = await LevelDisk.open(stateLocation(layout, options), logger);
  try {
    const directory = await StateDirectory.open(disk, cacheBytes);
    const driver = await connectFor(options);
    const env = { ...tuning, driver, directory, clock: systemClock, logger, metrics: new Metrics() };
    return new Application(new Instance(env, layout, options.advertise), () =>
      Promise.all([driver.close(), disk.close()]),
    );
  } catch (error) {
    await disk.close();
    throw error;
  }
}
