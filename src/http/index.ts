import process from 'node:process';
import type { Hono } from 'hono';
import { Application } from '../runtime/index.ts';
import type { StateSpec } from '../state/spec.ts';
import { createApp } from './app.ts';
import { Cluster } from './cluster/cluster.ts';
import { type Contents, type StoreReader, storeReader } from './stores/reader.ts';
import { TOKEN_VARIABLE } from './token.ts';

export type { StoreReader };

/**
 * Every instance of an application needs the same options.
 *
 * @example
 * httpRoutes(application, { token: secrets.queryToken });
 */
export interface HttpOptions {
  /** The bearer token that callers need, and that goes with calls to other instances. By default, TAILRACE_HTTP_TOKEN. */
  readonly token?: string;
}

function clusterOf(application: Application, { token = process.env[TOKEN_VARIABLE] }: HttpOptions): Cluster {
  return new Cluster(Application.viewOf(application), token);
}

/**
 * All that `--http` serves, as a Hono app to mount in your own. Advertise the URL at which it is mounted, so that other
 * instances can forward to it.
 *
 * @example
 * const application = await start(balances, { brokers, advertise: 'http://10.0.0.7:3000/streams' });
 * app.route('/streams', httpRoutes(application));
 */
export function httpRoutes(application: Application, options: HttpOptions = {}): Hono {
  return createApp(clusterOf(application, options));
}

/**
 * Reads a store in code, with the types that it was declared with, or by its name. Keys that other instances hold are
 * fetched from their HTTP routes. Make one reader and keep it.
 *
 * @example
 * const balances = valueState(bigInteger, { name: 'balances' });
 * const balance: bigint | undefined = await readStore(application, balances).get('42');
 */
export function readStore<Handle, K = unknown>(
  application: Application,
  store: StateSpec<Handle>,
  options?: HttpOptions,
): StoreReader<K, Contents<Handle>>;
export function readStore<K = unknown, V = unknown>(
  application: Application,
  store: string,
  options?: HttpOptions,
): StoreReader<K, V>;
export function readStore(
  application: Application,
  store: string | StateSpec<unknown>,
  options: HttpOptions = {},
): StoreReader<unknown, unknown> {
  return storeReader(clusterOf(application, options), store);
}
