import { TailraceError } from '../../../errors.ts';
import { quoted, type Session } from '../wire/session.ts';

export interface Table {
  readonly oid: number;
  /** As `schema.table`, without quotes. */
  readonly name: string;
  readonly schema: string;
  readonly table: string;
  /** Quoted, for statements. */
  readonly sql: string;
  readonly partitioned: boolean;
  readonly keyed: boolean;
}

interface Found extends Table {
  readonly logged: boolean;
  readonly readable: boolean;
  readonly filtered: boolean;
}

const FIND = `
  SELECT c.oid, nspname || '.' || relname AS name, nspname AS schema, relname AS table,
    format('%I.%I', nspname, relname) AS sql, relkind = 'p' AS partitioned,
    EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND (indisprimary OR indisreplident)) AS keyed,
    relkind IN ('r', 'p') AND relpersistence = 'p' AS logged, row_security_active(c.oid) AS filtered,
    has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') AS readable
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname || '.' || relname = $1`;

/** Of a table and its partitions, those whose log would not say which row changed, or not by its primary key. */
const UNIDENTIFIED = `
  SELECT c.oid::regclass::text AS sql, pk.indimmediate IS TRUE AS keyed
  FROM pg_class c
  LEFT JOIN pg_index pk ON pk.indrelid = c.oid AND pk.indisprimary
  LEFT JOIN pg_index ri ON ri.indrelid = c.oid AND ri.indisreplident AND ri.indisvalid
  WHERE (c.oid = $1 OR c.oid IN (SELECT relid FROM pg_partition_tree($1::oid::regclass))) AND CASE relreplident
    WHEN 'f' THEN true
    WHEN 'd' THEN pk.indimmediate
    WHEN 'i' THEN ri.indkey::int2[] @> coalesce(pk.indkey::int2[], '{}')
  END IS NOT TRUE`;

/** The log leaves generated columns out. From version 18, Postgres refuses updates if one is in the identity. */
const GENERATED_IDENTITY = `
  SELECT attname AS name FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
  WHERE attrelid = $1 AND attgenerated <> '' AND NOT attisdropped AND (
    relreplident = 'f' AND current_setting('server_version_num')::int >= 180000
    OR EXISTS (SELECT FROM pg_index WHERE indrelid = $1 AND (indisprimary OR indisreplident) AND attnum = ANY (indkey)))`;

const COLUMNS = `
  SELECT attname AS name FROM pg_attribute WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;

export function unfit(message: string): TailraceError {
  return new TailraceError('DATABASE_UNFIT', message);
}

export async function findTable(session: Session, name: string): Promise<Table> {
  const [table] = await session.rows<Found>(FIND, [name]);
  if (!table) {
    const fix =
      "Create it, or correct its name: that is schema.table, in the catalog's letter case and without quotes.";
    throw new TailraceError('INVALID_SETTING', `The database '${session.database}' has no table ${name}. ${fix}`);
  }
  checkAccess(table, session.user);
  return table;
}

export async function checkColumns(session: Session, table: Table, wanted: readonly string[]): Promise<void> {
  const columns = (await session.rows<{ name: string }>(COLUMNS, [table.oid])).map(({ name }) => name);
  const unknown = wanted.find((column) => !columns.includes(column));
  if (unknown === undefined) return;
  const problem = `The table ${table.name} has no column '${unknown}'. It has ${columns.join(', ')}.`;
  throw new TailraceError('INVALID_SETTING', problem);
}

/** Has a refusal start with where its table was asked for. */
export function placing(place: string | undefined): (error: unknown) => never {
  return (error) => {
    if (place === undefined || !(error instanceof TailraceError)) throw error;
    throw new TailraceError(error.code, `${place}: ${error.message}`, { cause: error });
  };
}

function checkAccess({ sql, schema, logged, readable, filtered }: Found, user: string): void {
  if (!logged) {
    throw unfit(`${sql} is not a table that Postgres logs. If it is unlogged, run: ALTER TABLE ${sql} SET LOGGED;`);
  }
  if (!readable) {
    const fix = `GRANT USAGE ON SCHEMA ${quoted(schema)} TO ${user}; GRANT SELECT ON ${sql} TO ${user};`;
    throw new TailraceError('ACCESS_DENIED', `The user ${user} may not read ${sql}. Run: ${fix}`);
  }
  if (filtered) {
    const problem = `Row security would hide rows of ${sql} from the snapshot.`;
    throw new TailraceError('ACCESS_DENIED', `${problem} Run: ALTER ROLE ${user} BYPASSRLS;`);
  }
}

/** Postgres refuses to update or delete in a published table that has no replica identity, so this comes first. */
export async function checkIdentity(session: Session, table: Table): Promise<void> {
  const lacking = await session.rows<{ sql: string; keyed: boolean }>(UNIDENTIFIED, [table.oid]);
  if (lacking.length > 0) {
    const fixes = lacking.map(({ sql, keyed }) => `ALTER TABLE ${sql} REPLICA IDENTITY ${keyed ? 'DEFAULT' : 'FULL'};`);
    throw unfit(
      `The table ${table.sql} has no replica identity that covers its key. Without one, publishing it makes its ` +
        `updates and deletes fail. ${lacking[0].keyed ? 'Run' : 'Give it a primary key, or run'}: ${fixes.join(' ')}`,
    );
  }
  const [generated] = await session.rows<{ name: string }>(GENERATED_IDENTITY, [table.oid]);
  if (generated) {
    throw unfit(
      `The generated column ${generated.name} identifies the rows of ${table.sql}, but Postgres does not log it. ` +
        'Give the table a primary key of ordinary columns, and REPLICA IDENTITY DEFAULT.',
    );
  }
}
