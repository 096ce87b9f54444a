import { TailraceError } from '../../../index.ts';
import { halvesOf, newestOf, type Refusal, type Write } from '../../shared/writes.ts';
import { quoted, type Session, sqlState } from '../wire/session.ts';
import type { TableName } from './options.ts';

/** Its identity is its key, and its document is JSON text. */
export type RowWrite = Write<string>;

/** The SQL states that blame a row: bad data, a constraint, a limit on size or depth, and a trigger's exception. */
const BLAMES_ROW = /^(22|23|54|P0001)/;
/** A column is missing or of another type, the key is not unique, or it is no table. */
const UNFIT = ['42703', '42804', '42883', '42P10', '42809'];

export function sqlName({ schema, name }: TableName): string {
  return `${quoted(schema)}.${quoted(name)}`;
}

export async function exists(session: Session, table: string): Promise<boolean> {
  const [{ found }] = await session.rows<{ found: boolean }>('SELECT to_regclass($1) IS NOT NULL AS found', [table]);
  return found;
}

/** The user's table of documents. */
export class DocumentTable {
  readonly sql: string;
  readonly #session: Session;

  constructor(session: Session, name: TableName) {
    this.#session = session;
    this.sql = sqlName(name);
  }

  async hasRows(): Promise<boolean> {
    if (!(await exists(this.#session, this.sql))) return false;
    return (await this.#session.rows(`SELECT FROM ${this.sql} LIMIT 1`)).length > 0;
  }

  async create(): Promise<void> {
    await this.#session.rows(`CREATE TABLE ${this.sql} (key text PRIMARY KEY, document jsonb NOT NULL)`);
  }

  /** Tries the statements on no rows. */
  async check(): Promise<void> {
    try {
      await this.#delete([]);
      await this.#upsert([]);
    } catch (cause) {
      if (!UNFIT.includes(sqlState(cause) ?? '')) throw cause;
      const problem = `The Postgres table ${this.sql} cannot take documents: ${(cause as Error).message}.`;
      const fix = 'It needs the columns key text PRIMARY KEY and document jsonb. A missing table is created so.';
      throw new TailraceError('TABLE_MISMATCH', `${problem} ${fix}`, { cause });
    }
  }

  /** Applies writes in the open transaction. Postgres does not say which row it refuses, so halving finds out. */
  async apply<W extends RowWrite>(writes: readonly W[]): Promise<Refusal<W>[]> {
    if (writes.length === 0) return [];
    const newest = newestOf(writes);
    const deletes = newest.filter(({ document }) => document === null);
    await this.#session.rows('SAVEPOINT batch');
    try {
      if (deletes.length > 0) await this.#delete(deletes);
      if (deletes.length < newest.length) await this.#upsert(newest.filter(({ document }) => document !== null));
      await this.#session.rows('RELEASE batch');
      return [];
    } catch (error) {
      if (!BLAMES_ROW.test(sqlState(error) ?? '')) throw error;
      await this.#session.rows('ROLLBACK TO batch; RELEASE batch');
      if (writes.length === 1) return [{ write: writes[0], detail: detailOf(error as Error) }];
    }
    const refusals: Refusal<W>[] = [];
    for (const half of halvesOf(writes)) refusals.push(...(await this.apply(half)));
    return refusals;
  }

  async #delete(writes: readonly RowWrite[]): Promise<void> {
    const keys = JSON.stringify(writes.map(({ identity }) => identity));
    await this.#session.rows(`DELETE FROM ${this.sql} WHERE key = ANY (ARRAY(SELECT jsonb_array_elements_text($1)))`, [
      keys,
    ]);
  }

  async #upsert(writes: readonly RowWrite[]): Promise<void> {
    const pairs = writes.map(({ identity, document }) => `[${JSON.stringify(identity)},${document}]`);
    await this.#session.rows(
      `INSERT INTO ${this.sql} (key, document) SELECT pair ->> 0, pair -> 1 FROM jsonb_array_elements($1) pair
      ON CONFLICT (key) DO UPDATE SET document = excluded.document`,
      [`[${pairs}]`],
    );
  }
}

function detailOf({ message, detail }: Error & { detail?: string }): string {
  return `Postgres refused the document: ${message}.${detail ? ` ${detail}` : ''}`;
}
