import { createHash } from 'node:crypto';
import { TailraceError } from '../../errors.ts';

export interface Login {
  readonly host: string;
  readonly port?: number;
  readonly database?: string;
  readonly user?: string;
  readonly password?: string;
}

/**
 * What `capturePostgres` reads, and where it writes.
 *
 * @example
 * const shop: PostgresOptions = { connection: 'postgres://cdc@db/shop', tables: ['public.users'], prefix: 'shop' };
 */
export interface PostgresOptions {
  /** Names the changelog that holds the position, so it must stay the same across deployments. The default is `postgres`. */
  readonly name?: string;
  /** A URL, which may set `sslmode` and `sslrootcert`, or its parts. */
  readonly connection: string | Login;
  /** Each is `schema.table`, in the catalog's letter case and without quotes. */
  readonly tables: readonly string[];
  /** What the tables are for, such as a view's `uses`. A first start checks the columns, and a refusal names the place. */
  readonly uses?: readonly { readonly place: string; readonly table: string; readonly columns: readonly string[] }[];
  /** Starts the names of the topics. */
  readonly prefix: string;
  /** For the table topics that do not exist yet. */
  readonly partitions?: number;
  /** Names the replication slot and the publication. The default is `tailrace_` and the application's id. */
  readonly slot?: string;
  /** `iso` writes dates, times and intervals as ISO 8601 text. The default, `numbers`, counts units as Debezium does. */
  readonly times?: 'numbers' | 'iso';
  /** Writes an empty transaction, at most once a second, when the log moves on without a change to these tables. */
  readonly heartbeats?: boolean;
}

export const DEFAULT_NAME = 'postgres';
const MAX_NAME_LENGTH = 63;

export function checkOptions({ connection, tables, slot }: PostgresOptions): void {
  checkConnection(connection);
  if (tables.length === 0) throw new TailraceError('INVALID_SETTING', 'Name at least one Postgres table.');
  const bare = tables.find((table) => !/^.+\..+$/s.test(table));
  if (bare !== undefined) {
    throw new TailraceError('INVALID_SETTING', `The table '${bare}' needs its schema, as in 'public.${bare}'.`);
  }
  if (slot !== undefined && !/^[a-z\d_]{1,63}$/.test(slot)) {
    const rule = "Use up to 63 lower-case letters, digits and '_'.";
    throw new TailraceError('INVALID_SETTING', `'${slot}' cannot name a replication slot. ${rule}`);
  }
}

export function checkConnection(connection: PostgresOptions['connection']): void {
  if (typeof connection === 'string' && !/^postgres(ql)?:\/\//.test(connection)) throw invalidUrl();
}

/** Has no cause, which could quote the password. */
export function invalidUrl(): TailraceError {
  return new TailraceError(
    'INVALID_SETTING',
    'The Postgres URL is invalid, or names a certificate file that cannot be read. ' +
      'Write it as postgres://user:password@host:5432/database, with special characters percent-encoded.',
  );
}

export function slotName({ slot, name = DEFAULT_NAME }: PostgresOptions, appId: string): string {
  if (slot !== undefined) return slot;
  const whole = `tailrace_${appId}${name === DEFAULT_NAME ? '' : `_${name}`}`.toLowerCase().replace(/\W/g, '_');
  if (whole.length <= MAX_NAME_LENGTH) return whole;
  return `${whole.slice(0, MAX_NAME_LENGTH - 9)}_${createHash('sha256').update(whole).digest('hex').slice(0, 8)}`;
}
