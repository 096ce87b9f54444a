import type { Guard, GuardedStore } from '../shared/guarded-store.ts';
import type { Refusal } from '../shared/writes.ts';
import { Bulk, type SearchWrite } from './bulk.ts';
import { reasonOf, type SearchClient, type ServerError } from './client.ts';
import { SIDE_SUFFIX } from './endpoint.ts';

interface Marks {
  readonly docs: readonly { readonly _id: string; readonly _source?: Guard; readonly error?: ServerError }[];
}

/** An index forgets a delete's version after `index.gc_deletes`, a minute by default. So a side index keeps the marks. */
export class SearchStore implements GuardedStore<SearchWrite> {
  readonly #client: SearchClient;
  readonly #side: string;
  readonly #documents: Bulk;
  readonly #marks: Bulk;

  constructor(client: SearchClient, index: string) {
    this.#client = client;
    this.#side = index + SIDE_SUFFIX;
    this.#documents = new Bulk(client, index);
    this.#marks = new Bulk(client, this.#side);
  }

  upsert<W extends SearchWrite>(writes: readonly W[]): Promise<Refusal<W>[]> {
    return this.#documents.send(writes);
  }

  remove(writes: readonly SearchWrite[]): Promise<void> {
    return sendAll(this.#documents, writes);
  }

  markDeleted(writes: readonly SearchWrite[]): Promise<void> {
    const marks = writes.map((write) => ({ ...write, document: JSON.stringify(write.guard) }));
    return sendAll(this.#marks, marks);
  }

  async marksOf(writes: readonly SearchWrite[]): Promise<Map<string, Guard>> {
    const ids = writes.map(({ identity }) => identity);
    const { docs } = (await this.#client.call<Marks>('POST', this.#side, '/_mget', { ids })).body as Marks;
    const marks = new Map<string, Guard>();
    for (const { _id, _source, error } of docs) {
      if (error) throw new Error(`The search server cannot read ${this.#side}: ${reasonOf(error)}`);
      if (_source) marks.set(_id, _source);
    }
    return marks;
  }
}

/** No document is to blame for a refused delete or mark, so it is tried again. */
async function sendAll(bulk: Bulk, writes: readonly SearchWrite[]): Promise<void> {
  const [refusal] = await bulk.send(writes);
  if (refusal) throw new Error(refusal.detail);
}
