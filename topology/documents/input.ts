import type { Observable } from 'rxjs';
import { type SettingsOf, setting, TailraceError } from 'tailrace';
import { type AssemblyOptions, cdcSettings, type View } from 'tailrace/cdc';
import { capturedTopics, capturePostgres } from 'tailrace/postgres';
import { loginOf, postgresSettings } from '../postgres/settings.ts';

export const inputSettings = {
  ...cdcSettings,
  // Without their examples, which would not have the view's tables.
  topics: setting.optional({ ...cdcSettings.topics, example: undefined }),
  markers: setting.optional({ ...cdcSettings.markers, example: undefined }),
  url: setting.optional(
    setting.text('The Postgres to read if there are no topics, as a URL.', {
      secret: true,
      example: 'postgres://user@localhost/shop',
    }),
  ),
  ...postgresSettings,
  prefix: setting.optional(
    setting.text("Starts the names of the topics for its changes. The default is '<output>.cdc'."),
  ),
};

interface Input {
  /** The streams that fill the topics, if they are not another's. */
  readonly capture: readonly Observable<never>[];
  readonly cdc: Omit<AssemblyOptions, 'audit'>;
}

/** Where the tables' changes come from: a connector's topics, or a Postgres that is read here. */
export function inputOf(
  settings: SettingsOf<typeof inputSettings>,
  { tables, uses }: Pick<View<unknown>, 'tables' | 'uses'>,
  output: string,
): Input {
  const { format, topics, markers, registry, order, timeout, onTimeout, slot, prefix = `${output}.cdc` } = settings;
  const waiting = { order, timeout, onTimeout };
  if (topics && markers)
    return { capture: [], cdc: { ...waiting, format, topics, markers, registry, tables: settings.tables } };

  const connection = settings.url ?? loginOf(settings);
  if (topics || markers || !connection) {
    const choices = "Give both 'topics' and 'markers', or else a Postgres, in the setting 'url' or POSTGRES_HOST.";
    throw new TailraceError('INVALID_SETTING', `There are no changes to read. ${choices}`);
  }
  return {
    capture: capturePostgres({ connection, tables, uses, prefix, slot, times: 'iso', heartbeats: true }),
    cdc: { ...waiting, ...capturedTopics({ prefix, tables }) },
  };
}
