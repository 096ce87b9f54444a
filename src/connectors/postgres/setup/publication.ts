import { TailraceError } from '../../../errors.ts';
import { quoted, type Session, sqlState } from '../wire/session.ts';
import { START_OVER } from './slot.ts';
import { type Table, unfit } from './tables.ts';

const PARAMETERS = "publish = 'insert, update, delete, truncate', publish_via_partition_root = true";

const PUBLICATION = `
  SELECT pubinsert AND pubupdate AND pubdelete AND pubtruncate AND (pubviaroot OR NOT $2) AS whole,
    EXISTS (SELECT FROM pg_publication_rel r WHERE prpubid = p.oid
      AND jsonb_strip_nulls(to_jsonb(r)) ?| '{prqual,prattrs}') AS filtered
  FROM pg_publication p WHERE pubname = $1`;

const MEMBERS = `
  SELECT c.oid FROM pg_publication_tables
  JOIN pg_namespace n ON nspname = schemaname JOIN pg_class c ON relnamespace = n.oid AND relname = tablename
  WHERE pubname = $1`;

export async function unpublished(session: Session, name: string, tables: readonly Table[]): Promise<Table[]> {
  const members = await session.rows<{ oid: number }>(MEMBERS, [name]);
  return tables.filter(({ oid }) => !members.some((member) => member.oid === oid));
}

/** Creates the publication, or adds what it lacks. One that an administrator has made needs no privilege. */
export async function publish(
  session: Session,
  name: string,
  tables: readonly Table[],
  copied: readonly number[],
): Promise<void> {
  const partitioned = tables.some((table) => table.partitioned);
  const [existing] = await session.rows<{ whole: boolean; filtered: boolean }>(PUBLICATION, [name, partitioned]);
  if (existing && !existing.whole) {
    throw unfit(
      `The publication ${name} leaves changes out. Run: ALTER PUBLICATION ${quoted(name)} SET (${PARAMETERS});`,
    );
  }
  if (existing?.filtered) {
    const fix = `ALTER PUBLICATION ${quoted(name)} SET TABLE ${listOf(tables)};`;
    throw unfit(`The publication ${name} filters rows or columns, which the snapshot would not. Run: ${fix}`);
  }
  const missing = await unpublished(session, name, tables);
  if (missing.length === 0) return;
  const dropped = missing.find(({ oid }) => copied.includes(oid));
  if (dropped) {
    const problem = `The publication ${name} no longer has the table ${dropped.sql}, so changes to it are lost.`;
    throw new TailraceError('INPUT_LOST', `${problem} ${START_OVER}`);
  }

  const list = listOf(missing);
  const statement = existing
    ? `ALTER PUBLICATION ${quoted(name)} ADD TABLE ${list}`
    : `CREATE PUBLICATION ${quoted(name)} FOR TABLE ${list} WITH (${PARAMETERS})`;
  await session.rows(statement).catch((cause: Error) => {
    if (sqlState(cause) !== '42501') throw cause;
    const problem = `The user ${session.user} may not publish the tables: ${cause.message}.`;
    throw new TailraceError('ACCESS_DENIED', `${problem} As their owner, run: ${statement};`, { cause });
  });
}

/** ONLY leaves out the tables that inherit from one, whose replica identity has not been checked. */
function listOf(tables: readonly Table[]): string {
  return tables.map(({ sql }) => `ONLY ${sql}`).join(', ');
}
