import { FEEDS_FORMAT, type FeedRegister, type Feeds } from '../shared/feeds.ts';
import { failureOf, type SearchClient } from './client.ts';
import { SIDE_SUFFIX } from './endpoint.ts';

/** The one document of the side index that is not the mark of a delete. */
export const FEEDS_ID = '_tailrace.feeds';

const [BAD_REQUEST, NOT_FOUND, CONFLICT] = [400, 404, 409];
/** Hidden from searches by wildcard, and only ever read by id. */
const SIDE_INDEX = { settings: { hidden: true, auto_expand_replicas: '0-1' }, mappings: { dynamic: false } };

interface StoredFeeds {
  readonly _source: Feeds;
  readonly _seq_no: number;
  readonly _primary_term: number;
}

/** The index takes its mappings from the user's templates, or else from its documents. */
export async function createIndices(client: SearchClient, index: string): Promise<void> {
  await createIfMissing(client, index, {});
  await createIfMissing(client, index + SIDE_SUFFIX, SIDE_INDEX);
}

async function createIfMissing(client: SearchClient, index: string, definition: object): Promise<void> {
  if ((await client.call('GET', index, '/_settings', undefined, [NOT_FOUND])).body) return;
  const reply = await client.call('PUT', index, '', definition, [BAD_REQUEST]);
  if (!reply.body && reply.error?.type !== 'resource_already_exists_exception') throw failureOf(reply);
}

export function feedRegister(client: SearchClient, index: string): FeedRegister {
  const [side, path] = [index + SIDE_SUFFIX, `/_doc/${FEEDS_ID}`];
  const stored = async (): Promise<StoredFeeds | undefined> =>
    (await client.call<StoredFeeds>('GET', side, path, undefined, [NOT_FOUND])).body;

  async function append(topicId: string): Promise<readonly string[]> {
    const before = await stored();
    if (before?._source.topicIds.includes(topicId)) return before._source.topicIds;
    const feeds: Feeds = { format: FEEDS_FORMAT, topicIds: [...(before?._source.topicIds ?? []), topicId] };
    const unchanged = before ? `if_seq_no=${before._seq_no}&if_primary_term=${before._primary_term}` : 'op_type=create';
    const { body } = await client.call('PUT', side, `${path}?${unchanged}`, feeds, [CONFLICT]);
    return body ? feeds.topicIds : append(topicId);
  }

  return {
    subject: `The search index ${index}`,
    read: async () => (await stored())?._source,
    async isWritten(): Promise<boolean> {
      await client.call('POST', index, '/_refresh');
      return (await client.call<{ count: number }>('GET', index, '/_count')).body?.count !== 0;
    },
    append,
  };
}
