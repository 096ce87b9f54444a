import { invalidUrl } from '../../connectors/postgres/options.ts';
import { checkIdentity, findTable } from '../../connectors/postgres/setup/tables.ts';
import { Session } from '../../connectors/postgres/wire/session.ts';
import { messageOf, TailraceError } from '../../errors.ts';
import { type Catalog, findRoot, readCatalog, type Table } from './catalog.ts';
import { type Outline, outline } from './outline.ts';
import { printable } from './source-text.ts';

/** With a `/`, `?` or `#` in it, part of a password would pass for the host or the database, which messages name. */
const WELL_FORMED = /^postgres(ql)?:\/\/[^/?#]*([/?][^@]*)?$/;

/** Reads the catalog, and changes nothing. */
export async function inspect(url: string, rootName: string): Promise<{ catalog: Catalog; outline: Outline }> {
  if (!WELL_FORMED.test(url)) throw invalidUrl();
  const session = new Session(url, 'plain');
  try {
    await session.connect();
    const catalog = await readCatalog(session);
    const root = findRoot(catalog, rootName);
    await checkFit(session, root);
    return { catalog, outline: await outline(catalog, root, (table) => objectionTo(session, table)) };
  } catch (cause) {
    if (cause instanceof TailraceError) throw new TailraceError(cause.code, printable(cause.message), { cause });
    const { host, port } = session.client;
    const problem = `Postgres at ${host}:${port} could not be read: ${messageOf(cause)}`;
    const fix = 'Check the URL, and that the server runs and takes connections from here.';
    throw new TailraceError('INVALID_SETTING', `${printable(problem)}. ${fix}`, { cause });
  } finally {
    session.close();
  }
}

/** Throws what would otherwise stop the starter when it first runs. */
async function checkFit(session: Session, { name, key }: Table): Promise<void> {
  const table = await findTable(session, name);
  if (key.length === 0) {
    const fix = `ALTER TABLE ${table.sql} ADD PRIMARY KEY (...);`;
    throw new TailraceError('DATABASE_UNFIT', `A view needs a key to tell the rows of ${name} apart. Run: ${fix}`);
  }
  await checkIdentity(session, table);
}

async function objectionTo(session: Session, table: Table): Promise<string | undefined> {
  try {
    await checkFit(session, table);
  } catch (error) {
    if (error instanceof TailraceError) return error.message;
    throw error;
  }
}
