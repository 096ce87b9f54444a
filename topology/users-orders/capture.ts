import type { Observable } from 'rxjs';
import { type SettingsOf, TailraceError } from 'tailrace';
import { capturePostgres } from 'tailrace/postgres';
import { loginOf, type postgresSettings } from '../postgres/settings.ts';

type Settings = SettingsOf<typeof postgresSettings> & { readonly users: string; readonly orders: string };

/** Given a Postgres, fills the two input topics from the tables that they are named after. */
export function captureInputs(settings: Settings): Observable<never>[] {
  const connection = loginOf(settings);
  if (!connection) return [];
  const [users, orders] = [settings.users, settings.orders].map((name) => /^(.+)\.([^.]+\.[^.]+)$/.exec(name));
  if (!users || users[1] !== orders?.[1]) {
    const problem = "With POSTGRES_HOST, 'users' and 'orders' must be <prefix>.<schema>.<table>, with the same prefix.";
    throw new TailraceError('INVALID_SETTING', problem);
  }
  return capturePostgres({ connection, prefix: users[1], tables: [users[2], orders[2]], slot: settings.slot });
}
