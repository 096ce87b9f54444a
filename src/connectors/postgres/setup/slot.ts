import { setTimeout as sleep } from 'node:timers/promises';
import { TailraceError } from '../../../errors.ts';
import { type LogPlace, parseLsn } from '../position.ts';
import { quoted, type Session, sqlState } from '../wire/session.ts';
import { unfit } from './tables.ts';

export const START_OVER =
  'To start over from a new snapshot, run `tailrace reset` with this topology and its settings.';

const OLDEST_VERSION = 13;
const RELEASE = { tries: 50, everyMs: 100 };

export interface Slot {
  readonly database: string | null;
  /** The server process that has it open. */
  readonly holder: number | null;
  readonly confirmed: string | null;
  readonly lost: boolean;
  readonly lagBytes: number | null;
}

const SLOT = `
  SELECT database, active_pid AS holder, confirmed_flush_lsn AS confirmed, wal_status = 'lost' AS lost,
    (pg_current_wal_lsn() - confirmed_flush_lsn)::float8 AS "lagBytes"
  FROM pg_replication_slots WHERE slot_name = $1`;

const SERVER = `
  SELECT current_setting('server_version_num')::int / 10000 AS version, current_setting('wal_level') AS level,
    pg_is_in_recovery() AS standby`;

export async function checkServer(session: Session): Promise<void> {
  const [{ version, level, standby }] = await session.rows<{ version: number; level: string; standby: boolean }>(
    SERVER,
  );
  if (version < OLDEST_VERSION) throw unfit(`Postgres ${version} is too old. Upgrade to ${OLDEST_VERSION} or later.`);
  // This one may pass, in a failover.
  if (standby) throw new Error('This Postgres is a standby. Connect to its primary.');
  if (level !== 'logical') {
    throw unfit(`Postgres has wal_level = ${level}. Run ALTER SYSTEM SET wal_level = logical; and restart Postgres.`);
  }
}

export async function findSlot(session: Session, name: string): Promise<Slot | undefined> {
  return (await session.rows<Slot>(SLOT, [name]))[0];
}

/** An application without a position has made no slot, and must not take another's. */
export async function checkUnclaimed(session: Session, name: string): Promise<void> {
  if (!(await findSlot(session, name))) return;
  throw unfit(
    `The replication slot ${name} exists, but this application has no position in it. If another application uses ` +
      `it, set 'slot' or --app-id. If it is left over, run: SELECT pg_drop_replication_slot('${name}');`,
  );
}

/** Ends the connection of a predecessor that is frozen or cut off. */
export async function takeOver(session: Session, name: string): Promise<Slot | undefined> {
  for (let tries = 0; ; tries++) {
    const slot = await findSlot(session, name);
    if (!slot?.holder || slot.database !== session.database) return slot;
    if (tries === RELEASE.tries) throw new Error(`The server process ${slot.holder} still holds the slot ${name}.`);
    await session.rows('SELECT pg_terminate_backend($1)', [slot.holder]);
    await sleep(RELEASE.everyMs);
  }
}

/** Postgres would quietly start later than it is asked to. */
export function checkReaches(slot: Slot | undefined, name: string, database: string, { lsn }: LogPlace): void {
  const lost = (what: string): Error =>
    new TailraceError('INPUT_LOST', `The replication slot ${name} ${what}, so changes are lost. ${START_OVER}`);
  if (slot?.database !== database) throw lost(`is gone from the database '${database}'`);
  if (slot.lost) throw lost('was invalidated (see max_slot_wal_keep_size)');
  if (!slot.confirmed || parseLsn(slot.confirmed) > lsn) throw lost("has moved past this application's position");
}

export async function dropSlot(session: Session, name: string): Promise<void> {
  const own = 'FROM pg_replication_slots WHERE slot_name = $1 AND database = current_database()';
  await session.rows(`SELECT pg_drop_replication_slot(slot_name) ${own}`, [name]);
}

/** Must come first in a transaction, which then sees the database exactly as of the position that this returns. */
export async function createSlot(feed: Session, name: string): Promise<bigint> {
  const [slot] = await feed
    .rows<{ consistent_point: string }>(`CREATE_REPLICATION_SLOT ${quoted(name)} LOGICAL pgoutput USE_SNAPSHOT`)
    .catch((error) => {
      if (sqlState(error) !== '53400') throw error;
      throw unfit('Postgres has no free replication slot. Drop an unused one, or raise max_replication_slots.');
    });
  return parseLsn(slot.consistent_point);
}
