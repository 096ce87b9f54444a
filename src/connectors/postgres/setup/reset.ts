import { type PostgresOptions, slotName } from '../options.ts';
import { quoted, Session, sqlState } from '../wire/session.ts';
import { dropSlot } from './slot.ts';

export async function reset(options: PostgresOptions, appId: string): Promise<void> {
  const name = slotName(options, appId);
  const session = new Session(options.connection, 'plain');
  try {
    await session.connect();
    await dropSlot(session, name);
    await session.rows(`DROP PUBLICATION IF EXISTS ${quoted(name)}`).catch((error) => {
      // An administrator's publication stays, and the next run needs it.
      if (sqlState(error) !== '42501') throw error;
    });
  } finally {
    session.close();
  }
}
