import type { SinkContext, SinkRecord, SinkWriter } from '../../index.ts';
import { claimEpoch } from '../shared/feeds.ts';
import { guardedWrite } from '../shared/guarded-store.ts';
import { jsonOf, LONE_SURROGATE } from '../shared/writes.ts';
import type { SearchWrite } from './bulk.ts';
import { SearchClient } from './client.ts';
import type { Endpoint } from './endpoint.ts';
import type { SearchOptions } from './options.ts';
import { createIndices, FEEDS_ID, feedRegister } from './side-index.ts';
import { SearchStore } from './store.ts';

const MAX_ID_BYTES = 512;

export async function openWriter<V>(
  endpoint: Endpoint,
  options: SearchOptions<V>,
  context: SinkContext<V>,
): Promise<SinkWriter<V>> {
  const client = new SearchClient(endpoint);
  await createIndices(client, options.index);
  const epoch = await claimEpoch(feedRegister(client, options.index), context, options.takeOver);

  function writeOf({ value, offset }: SinkRecord<V>): SearchWrite {
    const identity = checkedId(options.id(value));
    return { identity, guard: { epoch, offset }, document: jsonOf(options.document(value)) };
  }

  return {
    write: guardedWrite(new SearchStore(client, options.index), writeOf, context),
    // The server has made each write durable before it answers.
    flush: async () => undefined,
    close: async () => {},
  };
}

/** The server would fail a whole bulk request for one bad id. */
function checkedId(id: string): string {
  if (typeof id !== 'string' || id === '' || Buffer.byteLength(id) > MAX_ID_BYTES || LONE_SURROGATE.test(id))
    throw new TypeError(`An id in a search index is Unicode text of 1 to ${MAX_ID_BYTES} bytes.`);
  if (id === FEEDS_ID) throw new TypeError(`The id ${id} is reserved.`);
  return id;
}
