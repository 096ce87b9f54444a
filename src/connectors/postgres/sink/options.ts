import { type Codec, TailraceError } from '../../../index.ts';
import type { PostgresOptions } from '../options.ts';

/**
 * Where and how `toPostgres` writes.
 *
 * @example
 * const options: PostgresSinkOptions<Cart> = { connection, table: 'public.carts', key: ({ id }) => id, document };
 */
export interface PostgresSinkOptions<V> {
  /** Names the topic that the sink sits behind. The default is `postgres-table`. */
  readonly name?: string;
  /** A URL, which may set `sslmode` and `sslrootcert`, or its parts. */
  readonly connection: PostgresOptions['connection'];
  /** `schema.table`, or a table of `public`, in the catalog's letter case and without quotes. It is created if missing. */
  readonly table: string;
  key(value: V): string;
  /** The whole document or its JSON, or null to delete it. A value for which this throws is rejected. */
  document(value: V): object | string | null;
  /** Whether this value ends a group that must appear together. By default each does. */
  last?(value: V): boolean;
  /** For the topic that the sink sits behind. By default, one for any plain data. */
  readonly codec?: Codec<V>;
  /** Writes over documents that came from another application, or from this one before a reset, rather than stop. */
  readonly takeOver?: boolean;
}

export interface TableName {
  readonly schema: string;
  readonly name: string;
}

/** Postgres would cut a longer name short, and so might mean another table. */
const MAX_NAME_BYTES = 63;

export function tableNameOf(table: string): TableName {
  const dot = table.indexOf('.');
  const [schema, name] = dot < 0 ? ['public', table] : [table.slice(0, dot), table.slice(dot + 1)];
  const fits = (part: string): boolean =>
    part !== '' && !part.includes('\0') && Buffer.byteLength(part) <= MAX_NAME_BYTES;
  if (fits(schema) && fits(name)) return { schema, name };
  const rule = `Write it as table or schema.table, each of 1 to ${MAX_NAME_BYTES} bytes.`;
  throw new TailraceError('INVALID_SETTING', `'${table}' cannot name a Postgres table. ${rule}`);
}
