import type { z } from 'zod';
import { type Json, stringifyExact } from '../codecs/exact-json.ts';
import { DEFAULT_WAIT_MS } from '../http/cluster/deadline.ts';
import type { auditEntry } from '../http/monitoring/audit.ts';
import type { instanceList, topologyDescription } from '../http/monitoring/routes.ts';
import { Problem } from '../http/problem.ts';
import type { storeEntry } from '../http/stores/routes.ts';
import type { TransactionStatus } from '../http/transactions/schemas.ts';
import { type ClientOptions, type Query, type Send, sender } from './send.ts';

export type { ClientOptions };

type Entry<K, V> = Omit<z.output<typeof storeEntry>, 'key' | 'value'> & { readonly key: K; readonly value: V };
type Page<T> = { readonly items: T[]; readonly next: string | null };
type Range = { readonly from?: number; readonly to?: number };
/** With `stale`, a standby may answer while the owner is away. */
type Freshness = { readonly stale?: boolean };
/** For a view: waits up to `waitMs`, by default 5,000, until it has the transaction or the position. Either is enough. */
type AsOf = { readonly transaction?: string | bigint; readonly position?: string | bigint; readonly waitMs?: number };
type Scope = { readonly assembly?: string };

/**
 * One store, with keys and values as JSON has them: an integer is a bigint only beyond 2^53.
 *
 * @example
 * const balance = (await client.store<string, number>('balances').get('42'))?.value;
 */
export interface StoreClient<K, V> {
  /** Undefined if the store has nothing for the key. Of a list or map, this is one page. */
  get(
    key: K,
    options?: Range & Freshness & AsOf & { limit?: number; cursor?: string },
  ): Promise<Entry<K, V> | undefined>;
  /** Every entry, page after page. */
  scan(options?: Range & Freshness & { prefix?: string }): AsyncIterableIterator<Entry<K, V>>;
}

/**
 * An application's HTTP routes. Calls reject with a TailraceError.
 *
 * @example
 * for await (const { id, blocking, detail } of client.pending()) if (blocking) console.log(id, detail);
 */
export interface Client {
  store<K = Json, V = Json>(name: string): StoreClient<K, V>;
  /** Undefined if the transaction is not known. */
  transaction(id: string, options?: Scope): Promise<TransactionStatus | undefined>;
  /** Oldest first. */
  pending(options?: Scope): AsyncIterableIterator<TransactionStatus>;
  /** Resolves once that is committed. It needs the token. */
  quarantine(id: string, options?: Scope): Promise<TransactionStatus>;
  /** Newest first. */
  audit(options?: { limit?: number }): Promise<z.output<typeof auditEntry>[]>;
  topology(): Promise<z.output<typeof topologyDescription>>;
  instances(): Promise<z.output<typeof instanceList>>;
}

/**
 * A client for an application. It tries again after a 503 or a lost connection, on the next URL if it has several.
 *
 * @example
 * const client = createClient(['http://10.0.0.7:8080', 'http://10.0.0.8:8080'], { token });
 */
export function createClient(urls: string | readonly string[], options: ClientOptions = {}): Client {
  const send = sender([urls].flat(), options);
  const transactionPath = (id: string): string => `/v1/transactions/${encodeURIComponent(id)}`;
  return {
    store: (name) => storeClient(send, `/v1/stores/${encodeURIComponent(name)}`),
    transaction: (id, scope) => unlessUnknown('id', send(transactionPath(id), scope)),
    pending: (scope) => everyPage(send, '/v1/transactions', { state: 'pending', ...scope }),
    quarantine: (id, scope) => send(`${transactionPath(id)}/quarantine`, scope, 'POST'),
    audit: async (query) => (await send<Page<z.output<typeof auditEntry>>>('/v1/audit', query)).items,
    topology: () => send('/v1/topology'),
    instances: () => send('/v1/instances'),
  };
}

function storeClient<K, V>(send: Send, path: string): StoreClient<K, V> {
  // In the query a key can be any text, where a path would drop `.` and `..`.
  function read(key: string, { waitMs, ...query }: Query & AsOf = {}): Promise<Entry<K, V> | undefined> {
    const wait = (query.transaction ?? query.position) === undefined ? undefined : (waitMs ?? DEFAULT_WAIT_MS);
    return unlessUnknown('key', send(`${path}/`, { ...query, key, wait }));
  }
  return {
    async get(key, query) {
      if (typeof key !== 'string') return read(stringifyExact(key), query);
      const entry = await read(key, query);
      // Quotes of the key's own may have been taken for JSON's.
      return entry && key.includes('"') && entry.key !== key ? read(JSON.stringify(key), query) : entry;
    },
    scan: (query) => everyPage(send, path, { ...query }),
  };
}

async function* everyPage<T>(send: Send, path: string, query: Query): AsyncIterableIterator<T> {
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page: Page<T> = await send(path, { ...query, limit: 500, cursor });
    yield* page.items;
    cursor = page.next;
  }
}

/** Any other 404, as for a misspelt store or a wrong URL, stays an error. */
function unlessUnknown<T>(parameter: string, reply: Promise<T>): Promise<T | undefined> {
  return reply.catch((error) => {
    if (error instanceof Problem && error.status === 404 && error.parameter === parameter) return undefined;
    throw error;
  });
}
