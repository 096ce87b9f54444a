import pg from 'pg';
import { TailraceError } from '../../../errors.ts';
import { invalidUrl, type PostgresOptions } from '../options.ts';

const CONNECT_TIMEOUT_MS = 10_000;
const QUERY_TIMEOUT_MS = 60_000;

/** Values come as text, whose form these fix. With row security off, a policy is an error and cannot hide rows. */
const SETTINGS = `SET DateStyle = ISO; SET TimeZone = UTC; SET IntervalStyle = iso_8601; SET bytea_output = hex;
  SET extra_float_digits = 3; SET lc_monetary = 'C'; SET standard_conforming_strings = on; SET search_path = pg_catalog;
  SET row_security = off; SET statement_timeout = 0; SET idle_in_transaction_session_timeout = 0`;

export const quoted = (identifier: string): string => pg.escapeIdentifier(identifier);

export function sqlState(error: unknown): string | undefined {
  return error instanceof pg.DatabaseError ? error.code : undefined;
}

/** One connection. A replication session also takes the walsender's commands, but no query with parameters. */
export class Session {
  readonly client: pg.Client;
  readonly #replicates: boolean;
  #connected = false;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(connection: PostgresOptions['connection'], kind: 'plain' | 'replication') {
    this.#replicates = kind === 'replication';
    const config = {
      ...(typeof connection === 'string' ? { connectionString: connection } : connection),
      ...(this.#replicates ? { replication: 'database' } : { query_timeout: QUERY_TIMEOUT_MS }),
      application_name: 'tailrace',
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: CONNECT_TIMEOUT_MS,
    };
    try {
      this.client = new pg.Client(config);
    } catch {
      throw invalidUrl();
    }
    // The query in progress fails too, or else the next one does.
    this.client.on('error', () => {});
  }

  /** Quoted for SQL. */
  get user(): string {
    return quoted(this.client.user ?? '');
  }

  get database(): string {
    return this.client.database ?? '';
  }

  async connect(): Promise<void> {
    await this.client.connect().catch((error) => Promise.reject(this.#explained(error)));
    this.#connected = true;
    await this.rows(SETTINGS);
  }

  /** Calls take turns. */
  rows<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    const result = this.#queue.then(() => this.client.query(sql, values));
    this.#queue = result.catch(() => {});
    return result.then(({ rows }) => rows);
  }

  /** Does not wait for the server, which may be gone. Whatever is in progress fails, logging in too. */
  close(): void {
    if (this.#connected) this.client.end().catch(() => {});
    this.client.connection.stream.destroy();
  }

  #explained(cause: Error): Error {
    const refused = `Postgres refused the user ${this.user}: ${cause.message}.`;
    const denied = (fix: string): Error => new TailraceError('ACCESS_DENIED', `${refused} ${fix}`, { cause });
    if (/password must be a/.test(cause.message)) return denied('Give a password.');
    switch (sqlState(cause)) {
      case '28P01':
        return denied('Check the user and the password.');
      case '28000':
        return denied('Check the user, and that pg_hba.conf lets it in from this host, with or without TLS.');
      case '42501':
        return denied(
          this.#replicates
            ? `Run: ALTER ROLE ${this.user} REPLICATION;`
            : `Run: GRANT CONNECT ON DATABASE ${quoted(this.database)} TO ${this.user};`,
        );
      case '3D000':
        return new TailraceError('INVALID_SETTING', `Postgres has no database '${this.database}'.`, { cause });
      default:
        return cause;
    }
  }
}
