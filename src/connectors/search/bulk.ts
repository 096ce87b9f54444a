import { setTimeout as sleep } from 'node:timers/promises';
import type { Guard, GuardedWrite } from '../shared/guarded-store.ts';
import { halvesOf, type Refusal } from '../shared/writes.ts';
import { failureOf, type Outcome, reasonOf, type SearchClient } from './client.ts';

/** Its identity is its `_id`, and its document is JSON text. */
export type SearchWrite = GuardedWrite<string>;

interface BulkReply {
  readonly items: readonly { readonly index?: Outcome; readonly delete?: Outcome }[];
}

const [BAD_REQUEST, NEWER_IS_THERE, TOO_LARGE, BUSY] = [400, 409, 413, 429];
const BUSY_PAUSE_MS = 100;
const OFFSET_BITS = 48n;
const PATH = '/_bulk?filter_path=items.*.status,items.*.error';
/** These come with a 400 too, but would meet any document. */
const BLAMES_INDEX =
  /^(index_closed|invalid_index_name|validation)_exception|no write index is defined|in data streams/;

/** Writes to one index, with each guard as an external version, so that the server refuses what is not newer. */
export class Bulk {
  readonly #client: SearchClient;
  readonly #index: string;
  /** The length of the shortest request that the server has found too large. */
  #tooLong = Number.POSITIVE_INFINITY;

  constructor(client: SearchClient, index: string) {
    this.#client = client;
    this.#index = index;
  }

  /** What the server has no room for is sent again in halves. It throws once a single write finds it busy. */
  async send<W extends SearchWrite>(writes: readonly W[]): Promise<Refusal<W>[]> {
    const refusals: Refusal<W>[] = [];
    const again: W[] = [];
    const outcomes = await this.#post(writes);
    for (const [i, write] of writes.entries()) {
      const { status, error } = outcomes[i];
      if ((status === TOO_LARGE || status === BUSY) && writes.length > 1) again.push(write);
      else if (status === TOO_LARGE) {
        const size = Buffer.byteLength(write.document ?? '');
        refusals.push({ write, detail: `The document has ${size} bytes, which is too large for the search server.` });
      } else if (status === BAD_REQUEST && error && !BLAMES_INDEX.test(reasonOf(error))) {
        refusals.push({ write, detail: `The search server refused the document: ${reasonOf(error)}` });
      } else if (status === BUSY || (error && status !== NEWER_IS_THERE)) throw failureOf(outcomes[i]);
    }
    if (outcomes.some(({ status }) => status === BUSY)) await sleep(BUSY_PAUSE_MS);
    for (const half of halvesOf(again)) refusals.push(...(await this.send(half)));
    return refusals;
  }

  async #post(writes: readonly SearchWrite[]): Promise<Outcome[]> {
    const lines = writes.map(linesOf).join('');
    if (lines.length >= this.#tooLong && writes.length > 1) return writes.map(() => ({ status: TOO_LARGE }));
    const reply = await this.#client.call<BulkReply>('POST', this.#index, PATH, lines, [TOO_LARGE, BUSY]);
    if (reply.status === TOO_LARGE) this.#tooLong = Math.min(this.#tooLong, lines.length);
    if (!reply.body) return writes.map(() => reply);
    if (reply.body.items?.length !== writes.length) throw failureOf(reply);
    return reply.body.items.map((item) => (item.index ?? item.delete) as Outcome);
  }
}

function linesOf({ identity, guard, document }: SearchWrite): string {
  const target = `{"_id":${JSON.stringify(identity)},"version":${versionOf(guard)},"version_type":"external"}`;
  return document === null ? `{"delete":${target}}\n` : `{"index":${target}}\n${document}\n`;
}

/** Even the first epoch is above the versions that the server counts by itself. */
function versionOf({ epoch, offset }: Guard): bigint {
  return (BigInt(epoch + 1) << OFFSET_BITS) + BigInt(offset);
}
