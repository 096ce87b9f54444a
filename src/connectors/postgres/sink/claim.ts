import { createHash } from 'node:crypto';
import { type SinkContext, TailraceError } from '../../../index.ts';
import { claimEpoch, type FeedRegister } from '../../shared/feeds.ts';
import { type Session, sqlState } from '../wire/session.ts';
import type { Ledger, Place } from './ledger.ts';
import { type DocumentTable, exists } from './table.ts';

/** The user's triggers and policies see what they always do. An offset is committed on the strength of a commit here. */
const SETTINGS = `RESET search_path; RESET row_security; SET lock_timeout = '30s';
  SET default_transaction_isolation = 'read committed';
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;

const END_HOLDER = `
  SELECT pg_terminate_backend(pid) FROM pg_locks
  WHERE locktype = 'advisory' AND granted AND (classid, objid, objsubid) = ($1, $2, 2) AND pid <> pg_backend_pid()
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

/** Makes this session the table's one writer, and gives the offset to go on from. */
export async function claimTable(
  session: Session,
  table: DocumentTable,
  ledger: Ledger,
  context: Pick<SinkContext<unknown>, 'topicId' | 'logger'>,
  takeOver?: boolean,
): Promise<number> {
  const subject = `The Postgres table ${table.sql}`;
  await session.rows(SETTINGS);
  if (await exists(session, table.sql)) await table.check();
  await ledger.create();
  const register: FeedRegister = {
    subject,
    read: () => ledger.read(),
    isWritten: () => table.hasRows(),
    append: () => fence(session, table).then(() => ledger.claim()),
  };
  // An application that is refused must not disturb the one that writes.
  await claimEpoch(register, context, takeOver);
  await fence(session, table);

  const { next, topicIds } = (await ledger.read()) as Place;
  if (topicIds.at(-1) !== context.topicId) throw new Error(`${subject} is being taken over.`);
  if (await exists(session, table.sql)) return next;
  if (next > 0) {
    const fix = 'Put it back, or reset the application to fill a new one.';
    throw new TailraceError('TABLE_MISMATCH', `${subject} is gone, with the documents written so far. ${fix}`);
  }
  await table.create();
  return next;
}

/** A writer holds a lock for as long as its session lasts. Ending that session undoes a zombie's open transaction. */
async function fence(session: Session, table: DocumentTable): Promise<void> {
  const digest = createHash('sha256').update(`tailrace ${table.sql}`).digest();
  const lock = [0, 4].map((at) => digest.readUInt32BE(at) >>> 1);
  await session.rows(END_HOLDER, lock).catch((error) => {
    // Another role's session can only be waited for.
    if (sqlState(error) !== '42501') throw error;
  });
  await session.rows('SELECT pg_advisory_lock($1, $2)', lock);
}
