import type { PostgresOptions } from '../options.ts';
import type { Table } from '../setup/tables.ts';
import type { LoggedColumn } from '../wire/pgoutput.ts';
import type { Session } from '../wire/session.ts';
import { arraySpelling, isoSpelling, type Spelling, scalarSpelling, withScale } from './types.ts';

export interface Column extends Spelling {
  readonly name: string;
  /** What Debezium writes for it in an old row of which the log has only the key. */
  readonly madeUp: string;
}

export interface Shape {
  readonly columns: readonly Column[];
  /** The key's columns, by index and in its own order. */
  readonly key: readonly number[];
}

interface Attribute extends LoggedColumn {
  readonly required: boolean;
  readonly default: string | null;
  readonly keyRank: number | null;
}

interface Type {
  readonly oid: number;
  readonly name: string;
  /** A domain's base type, or an array's element type, or 0. */
  readonly inner: number;
  readonly isArray: boolean;
  readonly modifier: number;
}

const ATTRIBUTES = `
  WITH key AS (
    SELECT (indkey::int2[])[0:indnkeyatts - 1] AS numbers FROM pg_index
    WHERE indrelid = $1 AND (indisprimary OR indisreplident) ORDER BY indisprimary DESC LIMIT 1)
  SELECT attname AS name, atttypid AS type, atttypmod AS modifier, attnotnull AS required,
    pg_get_expr(adbin, adrelid) AS default, (SELECT array_position(numbers, attnum) FROM key) AS "keyRank"
  FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
  WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum`;

const TYPES = `
  WITH RECURSIVE described AS NOT MATERIALIZED (
    SELECT oid, CASE WHEN typtype = 'b' THEN typname END AS name, typtypmod AS modifier, typtype = 'b' AS "isArray",
      CASE WHEN typtype = 'b' AND typoutput = 'array_out'::regproc AND typdelim = ',' THEN typelem ELSE typbasetype END AS inner
    FROM pg_type),
  needed AS (
    SELECT * FROM described WHERE oid = ANY ($1)
    UNION SELECT described.* FROM described JOIN needed ON described.oid = needed.inner)
  SELECT * FROM needed`;

const CONSTANT = /^(?:'((?:[^']|'')*)'|(\d[\d.]*|true|false))(?:::[\w ."[\]]+(?:\([\d,]+\))?[a-z ]*)?$/s;

/** `logged` is the table as it was at some point in the log. Without it, the table is described as it is now. */
export async function describeTable(
  session: Session,
  table: Table,
  times: PostgresOptions['times'],
  logged?: readonly LoggedColumn[],
): Promise<Shape> {
  const attributes = await session.rows<Attribute>(ATTRIBUTES, [table.oid]);
  const present = logged ?? attributes;
  const types = await session.rows<Type>(TYPES, [present.map(({ type }) => type)]);

  function spellingOf(oid: number, modifier: number): Spelling {
    const type = types.find((candidate) => candidate.oid === oid);
    if (!type?.inner) return (times === 'iso' ? isoSpelling : scalarSpelling)(type?.name ?? '', modifier);
    return type.isArray ? arraySpelling(spellingOf(type.inner, modifier)) : spellingOf(type.inner, type.modifier);
  }
  const columns = present.map(({ name, type, modifier }): Column => {
    const spelling = spellingOf(type, modifier);
    const attribute = attributes.find((candidate) => candidate.name === name && candidate.type === type);
    return { ...spelling, name, madeUp: attribute ? madeUp(attribute, spelling) : 'null' };
  });
  return { columns, key: keyOf(attributes, present) };
}

function keyOf(attributes: readonly Attribute[], present: readonly LoggedColumn[]): number[] {
  const key = attributes
    .filter(({ keyRank }) => keyRank !== null)
    .sort((a, b) => Number(a.keyRank) - Number(b.keyRank))
    .map(({ name }) => present.findIndex((column) => column.name === name));
  if (!key.includes(-1)) return key;
  // A key column has been renamed or replaced since. The log knows the key of its time, unless it logs whole rows.
  const identity = present.flatMap(({ identifies }, index) => (identifies ? [index] : []));
  if (identity.length < present.length) return identity;
  return attributes.flatMap(({ keyRank }, index) => (keyRank !== null && index < present.length ? [index] : []));
}

const NUMERIC = 1700;

function madeUp({ default: expression, required, type, modifier }: Attribute, spelling: Spelling): string {
  if (expression === null || expression.startsWith('NULL::')) return required ? spelling.zero : 'null';
  const [, inQuotes, bare] = CONSTANT.exec(expression) ?? [];
  const constant = inQuotes?.replaceAll("''", "'") ?? bare;
  if (constant === undefined) return spelling.computed ?? spelling.zero;
  try {
    const json = spelling.write(type === NUMERIC ? withScale(constant, modifier) : constant);
    JSON.parse(json);
    return json;
  } catch {
    // The constant is of another type, which Postgres casts on each insert.
    return spelling.zero;
  }
}
