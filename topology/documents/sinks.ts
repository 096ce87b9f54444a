import { map, merge, type Observable, type OperatorFunction, pipe } from 'rxjs';
import { type Codec, json, type Rejection, type SettingsOf, setting } from 'tailrace';
import { toMongo } from 'tailrace/mongo';
import { toPostgres } from 'tailrace/postgres';
import { toSearch } from 'tailrace/search';
import { mongoDocument, mongoId } from './bson.ts';

export const sinkSettings = {
  mongodbUri: setting.optional(setting.text('A MongoDB to write to.', { env: 'MONGODB_URI', secret: true })),
  database: setting.optional(setting.text("Its database. The default is the URI's, or else tailrace.")),
  collection: setting.text('Its collection.', { default: 'documents' }),
  searchUrl: setting.optional(
    setting.text('An Elasticsearch or OpenSearch to write to.', { env: 'SEARCH_URL', secret: true }),
  ),
  searchApiKey: setting.optional(setting.text('Its API key, encoded.', { env: 'SEARCH_API_KEY', secret: true })),
  searchIndex: setting.text('Its index.', { default: 'documents' }),
  intoPostgres: setting.optional(
    setting.text('The URL of a Postgres to write to.', { env: 'INTO_POSTGRES', secret: true }),
  ),
  intoTable: setting.text('Its table.', { default: 'public.documents' }),
  takeOver: setting.boolean('Whether to write over what another application left in them.', { default: 'false' }),
};

interface Entry {
  /** The root row's key. */
  readonly key: unknown;
  readonly json: string | null;
  readonly last: boolean;
}

const HEAD = json<Omit<Entry, 'json'>>();

/** A line of JSON, and then the document's text as it is, so that a number keeps its spelling. */
const ENTRY: Codec<Entry> = {
  encode: ({ key, last, json }) => `${HEAD.encode({ key, last })}\n${json ?? ''}`,
  decode(bytes: Buffer): Entry {
    const end = bytes.indexOf('\n');
    return { ...HEAD.decode(bytes.subarray(0, end)), json: bytes.toString('utf8', end + 1) || null };
  },
};

/** Writes documents, which come in commit order, to each sink that is named. It gives the audit of their rejects. */
export function toSinks(documents: Observable<Entry>, settings: SettingsOf<typeof sinkSettings>): Observable<object> {
  const { mongodbUri: uri, searchUrl: url, intoPostgres: connection, takeOver } = settings;
  const common = { takeOver, codec: ENTRY, document: ({ json }: Entry) => json };
  const audits: Observable<object>[] = [];
  if (uri) {
    const sink = toMongo({
      ...common,
      uri,
      database: settings.database ?? /^[^/]*\/\/[^/]*\/([^?@]+)(\?|$)/.exec(uri)?.[1] ?? 'tailrace',
      collection: settings.collection,
      id: ({ key }) => mongoId(key),
      document: ({ key, json }, bson) => (json === null ? null : mongoDocument(key, json, bson)),
    });
    audits.push(documents.pipe(audited('mongodb', sink)));
  }
  if (url) {
    const { searchApiKey: apiKey, searchIndex: index } = settings;
    const sink = toSearch({ ...common, url, apiKey, index, id: idOf });
    audits.push(documents.pipe(audited('search', sink)));
  }
  if (connection) {
    const sink = toPostgres({ ...common, connection, table: settings.intoTable, key: idOf, last: ({ last }) => last });
    audits.push(documents.pipe(audited('postgres', sink)));
  }
  return merge(...audits);
}

/** The value of a key of one column, and any other key as JSON. */
function idOf({ key }: Entry): string {
  const [only, ...others] = Object.values(key ?? {});
  return others.length === 0 && typeof only !== 'object' ? String(only) : String(json().encode(key));
}

function audited(sink: string, write: OperatorFunction<Entry, Rejection<Entry>>): OperatorFunction<Entry, object> {
  return pipe(
    write,
    map(({ value: { key }, detail }) => ({ reason: 'rejected', detail, sink, key })),
  );
}
