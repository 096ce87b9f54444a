import type { Session } from '../../connectors/postgres/wire/session.ts';
import { TailraceError } from '../../errors.ts';

export interface Table {
  readonly oid: number;
  /** As `schema.table`, without quotes. */
  readonly name: string;
  readonly table: string;
  /** Empty if it has none. */
  readonly key: readonly string[];
  /** Those that Postgres logs, which leaves out generated ones. */
  readonly columns: readonly Column[];
}

export interface Column {
  readonly name: string;
  readonly type: number;
  readonly modifier: number;
  readonly dimensions: number;
  readonly required: boolean;
}

export interface Type {
  readonly oid: number;
  readonly name: string;
  readonly kind: 'base' | 'array' | 'domain' | 'enum' | 'other';
  /** A domain's base type, or an array's element type. */
  readonly inner: number;
  /** These two are a domain's. */
  readonly modifier: number;
  readonly dimensions: number;
  readonly labels: readonly string[];
}

export interface ForeignKey {
  readonly from: Table;
  readonly to: Table;
  /** Each of `from`, with the one of `to` that it refers to. */
  readonly columns: readonly (readonly [from: string, to: string])[];
  /** Whether at most one row refers to any other. */
  readonly unique: boolean;
}

export interface Catalog {
  readonly tables: readonly Table[];
  readonly foreignKeys: readonly ForeignKey[];
  readonly types: ReadonlyMap<number, Type>;
}

const names = (relation: string, numbers: string): string => `ARRAY(
  SELECT attname::text FROM unnest(${numbers}) WITH ORDINALITY AS listed (number, place)
  JOIN pg_attribute ON attrelid = ${relation} AND attnum = number ORDER BY place)`;
const KEY_NUMBERS = '(indkey::int2[])[0:indnkeyatts - 1]';

/** A partitioned table stands for its partitions. */
const TABLES = `
  SELECT c.oid, nspname || '.' || relname AS name, relname AS table,
    coalesce((SELECT ${names('c.oid', KEY_NUMBERS)} FROM pg_index
      WHERE indrelid = c.oid AND (indisprimary OR indisreplident) ORDER BY indisprimary DESC LIMIT 1), '{}') AS key,
    (SELECT coalesce(json_agg(json_build_object('name', attname, 'type', atttypid::int8, 'modifier', atttypmod,
        'dimensions', attndims, 'required', attnotnull) ORDER BY attnum), '[]')
      FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '') AS columns
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relkind IN ('r', 'p') AND NOT relispartition AND nspname !~ '^(pg_|information_schema$)' ORDER BY name`;

const FOREIGN_KEYS = `
  SELECT DISTINCT conrelid AS from, confrelid AS to, conrelid::regclass::text AS place, conkey,
    ${names('conrelid', 'conkey')} AS "fromColumns", ${names('confrelid', 'confkey')} AS "toColumns",
    EXISTS (SELECT FROM pg_index WHERE indrelid = conrelid AND indisunique AND indisvalid AND indpred IS NULL
      AND ${KEY_NUMBERS} <@ conkey) AS unique
  FROM pg_constraint WHERE contype = 'f' ORDER BY place, conkey, confrelid`;

const TYPES = `
  SELECT t.oid, typname AS name, typtypmod AS modifier, typndims AS dimensions,
    CASE WHEN typtype = 'd' THEN 'domain' WHEN typtype = 'e' THEN 'enum' WHEN typtype <> 'b' THEN 'other'
      WHEN typoutput = 'array_out'::regproc AND typdelim = ',' THEN 'array' ELSE 'base' END AS kind,
    CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END AS inner,
    ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels
  FROM pg_type t`;

interface Constraint {
  readonly from: number;
  readonly to: number;
  readonly fromColumns: readonly string[];
  readonly toColumns: readonly string[];
  readonly unique: boolean;
}

export async function readCatalog(session: Session): Promise<Catalog> {
  const tables = await session.rows<Table>(TABLES);
  const byOid = new Map(tables.map((table) => [table.oid, table]));
  const foreignKeys = (await session.rows<Constraint>(FOREIGN_KEYS)).flatMap((constraint): ForeignKey[] => {
    const [from, to] = [byOid.get(constraint.from), byOid.get(constraint.to)];
    const columns = constraint.fromColumns.map((name, index) => [name, constraint.toColumns[index]] as const);
    return from && to ? [{ from, to, columns, unique: constraint.unique }] : [];
  });
  const types = new Map((await session.rows<Type>(TYPES)).map((type) => [type.oid, type]));
  return { tables, foreignKeys, types };
}

const TABLES_LISTED = 20;

/** `name` needs its schema only where several have such a table. */
export function findRoot({ tables }: Catalog, name: string): Table {
  const exact = tables.filter((table) => table.name === name);
  const found = exact.length > 0 ? exact : tables.filter(({ table }) => table === name);
  if (found.length === 1) return found[0];
  const list = (some: readonly Table[]): string =>
    some
      .slice(0, TABLES_LISTED)
      .map((table) => table.name)
      .join(', ') + (some.length > TABLES_LISTED ? ` and ${some.length - TABLES_LISTED} more` : '');
  if (found.length > 1) throw new TailraceError('INVALID_USAGE', `--root ${name} could be any of ${list(found)}.`);
  const bare = name.toLowerCase().replace(/^.*\.|"/g, '');
  const alike = tables.filter(({ table }) => table.toLowerCase().includes(bare) || bare.includes(table.toLowerCase()));
  const hint = alike.length > 0 ? `Did you mean ${list(alike)}?` : `It has ${list(tables) || 'none at all'}.`;
  throw new TailraceError('INVALID_USAGE', `The database has no table ${name}. ${hint}`);
}
