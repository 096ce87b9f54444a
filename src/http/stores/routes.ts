import { z } from 'zod';
import type { Codec } from '../../codecs/codec.ts';
import type { Store } from '../../dsl/stores.ts';
import { decodeKey, partitionCount } from '../../runtime/index.ts';
import type { TimeRange } from '../../state/spec.ts';
import type { Cluster } from '../cluster/cluster.ts';
import { onceReady } from '../cluster/question.ts';
import { readCursor, writeCursor } from '../cursor.ts';
import { Verbatim } from '../json.ts';
import { malformed, Problem } from '../problem.ts';
import { cursorParameter, nextCursor, pageSize, route } from '../route.ts';
import { asOfParameters, readAsOf, viewBehind } from './as-of.ts';
import { allStores, findStore } from './catalog.ts';
import { inAnyOrder, keysSpelled, MAX_REORDERED, spell } from './keys.ts';
import { isPositionIn, position } from './page.ts';
import { type Entry, readEntry } from './questions.ts';
import { type Place, scanKeys, sharedPlace } from './scan.ts';
import { viewOf } from './views.ts';

/** How much of each key's collection a listing shows. */
const PREVIEW_ITEMS = 10;

export const storeEntry = z
  .object({
    key: z.unknown(),
    value: z.unknown().describe('A list is an array, and a map an array of {key, value}.'),
    partition: z.int(),
    offset: z.int().describe("How far into the task's changelog the answer reaches."),
    stale: z.literal(true).optional().describe('Given if a standby answered.'),
    lag: z.int().optional().describe('With `stale`: how many changelog offsets the standby knows itself to be behind.'),
    size: z.int().optional().describe('How many items a collection has in all.'),
    next: nextCursor.optional(),
    encoded: z.string().optional().describe('Given for a key that no path can spell. Pass it as `encoded`.'),
  })
  .meta({ id: 'StoreEntry' });

const time = z
  .string()
  .transform((text) => (/^-?\d+$/.test(text) ? Number(text) : /^\d{4}-/.test(text) ? Date.parse(text) : Number.NaN))
  .refine(Number.isSafeInteger, { error: 'must be an ISO 8601 time, or milliseconds since 1970' })
  .optional()
  .describe('For windowed stores: an ISO 8601 time, or milliseconds since 1970.');

const stale = z
  .enum(['true', 'false'], { error: 'must be true or false' })
  .optional()
  .transform((text) => text === 'true')
  .describe('Lets a standby answer while the owner is away.');

const listing = { store: z.string(), limit: pageSize(100), cursor: cursorParameter, from: time, to: time, stale };

export const getEntry = route({
  id: 'getEntry',
  path: '/v1/stores/{store}/{key}',
  summary: "Read a key's committed state",
  parameters: z.object({
    ...listing,
    key: z.string().default('').describe('As a listing shows it. A string needs no quotes.'),
    encoded: z.base64url({ error: 'key must be base64url' }).optional().describe('The stored key, in place of `key`.'),
    ...asOfParameters,
  }),
  reply: storeEntry,
  refusals: {
    404: 'The store has nothing for the key, or there is no such store.',
    409: "The transaction was quarantined, the view holds at a gap, or the key's newest document was audited.",
    504: 'The view did not reach the transaction or position within the wait.',
  },
  async answer({ store: name, key, encoded, limit, cursor, from, to, stale, ...asOf }, cluster) {
    const store = storeFor(cluster, name, { from, to });
    const selection = { limit, start: cursor ? startOf(cursor, store) : undefined, from, to };
    const view = (asOf.transaction ?? asOf.position) === undefined ? undefined : viewBehind(cluster, store, asOf);
    if (view && stale) throw malformed('stale', "parameter cannot go with 'transaction' or 'position'");
    const isViewKey = encoded === undefined && viewOf(cluster.instance, store) !== undefined;
    const spellings = isViewKey ? inAnyOrder(key) : [key];
    const places = await onceReady(() => spellings.flatMap((text) => placesOf(cluster, store, text, encoded)));

    async function read(): Promise<z.output<typeof storeEntry>> {
      let lag: number | undefined;
      // Asked together, they answer from the same commit.
      const stores = view ? [store, view.withheld] : [store];
      for (const { to, key } of places) {
        const asks = stores.map(({ storedName }) => [to, { store: storedName, key, selection }] as const);
        const [found, withheld] = await cluster.ask(readEntry, store.node, asks, { stale });
        if (withheld && 'value' in withheld) throw new Problem(409, JSON.parse(withheld.value), { parameter: 'key' });
        if (found && 'value' in found) return present(store, found);
        lag ??= found?.lag;
      }
      const detail = `The store '${name}' has nothing for the key ${JSON.stringify(encoded ?? key)}.`;
      throw new Problem(404, detail + (isViewKey ? keyHint(store, key) : ''), {
        parameter: 'key',
        members: staleness(lag),
      });
    }
    return view ? readAsOf(cluster, view, asOf, read) : read();
  },
});

export const scanStore = route({
  id: 'scanStore',
  path: '/v1/stores/{store}',
  summary: 'List a store across all instances, in the order of its stored keys',
  parameters: z.object({ ...listing, prefix: z.string().default('').describe('What the keys start with.') }),
  reply: z.object({ items: z.array(storeEntry), next: nextCursor }),
  refusals: { 404: 'There is no such store.' },
  async answer({ store: name, prefix, limit, cursor, from, to, stale }, cluster) {
    const store = storeFor(cluster, name, { from, to });
    const first = readCursor(cursor, name, z.string()) ?? '';
    const { places, next } = await scanKeys(cluster, store, { prefix, from: first, limit, stale });
    const selection = { limit: PREVIEW_ITEMS, from, to };
    const found = await cluster.ask(
      readEntry,
      store.node,
      places.map((place) => [place.to, { store: store.storedName, key: place.key, selection }]),
      { stale },
    );
    const items = await onceReady(() =>
      found.flatMap((entry, i) =>
        entry && 'value' in entry ? [{ ...present(store, entry), encoded: unspellable(store, places[i]) }] : [],
      ),
    );
    return { items, next: next === undefined ? null : writeCursor(name, next) };
  },
});

function keyHint({ name }: Store, key: string): string {
  if (key.startsWith('{') && key.split('":').length - 1 <= MAX_REORDERED) return '';
  return ` A view's key is an object of its root's key columns in their order, such as {"id":15}. /v1/stores/${name} lists them.`;
}

function storeFor({ instance }: Cluster, name: string, { from, to }: TimeRange): Store {
  const store = findStore(allStores(instance.layout), name);
  if (store.spec.timeRanges || (from ?? to) === undefined) return store;
  throw malformed(from === undefined ? 'to' : 'from', `parameter is for windowed stores, and '${name}' is not one`);
}

function startOf(cursor: string, store: Store): z.output<typeof position> | undefined {
  const fitting = position.refine((at) => isPositionIn(store, at));
  return readCursor(cursor, `${store.name}/`, fitting);
}

function placesOf(cluster: Cluster, { name, node, shared }: Store, text: string, encoded?: string): Place[] {
  if (shared) {
    const count = partitionCount(cluster.plan, node);
    if (/^\d+$/.test(text) && Number(text) < count) return [sharedPlace(Number(text))];
    throw malformed('key', `of the shared store '${name}' is a task's partition, from 0 to ${count - 1}`);
  }
  const keys =
    encoded === undefined
      ? keysSpelled(node.keyCodec as Codec<unknown>, text)
      : [Buffer.from(encoded, 'base64url').toString('latin1')];
  if (keys.length > 0) return keys.map((key) => ({ key, to: key }));
  throw malformed('key', `${JSON.stringify(text)} is not of the type that the store '${name}' is keyed by`);
}

function present(
  { name }: Store,
  { key, value, partition, offset, lag, size, next }: Entry,
): z.output<typeof storeEntry> {
  const entry = { key: new Verbatim(key), value: new Verbatim(value), partition, offset, ...staleness(lag) };
  if (size === undefined) return entry;
  return { ...entry, size, next: next === undefined ? null : writeCursor(`${name}/`, next) };
}

function staleness(lag: number | undefined): { stale?: true; lag?: number } {
  return lag === undefined ? {} : { stale: true, lag };
}

/** URLs drop the segments `.` and `..`, and JSON does not tell all types apart. */
function unspellable({ node, shared }: Store, { key }: Place): string | undefined {
  if (shared) return undefined;
  const text = spell(decodeKey(node, key));
  const reachable = !/^\.\.?$/.test(text) && keysSpelled(node.keyCodec as Codec<unknown>, text).includes(key);
  return reachable ? undefined : Buffer.from(key, 'latin1').toString('base64url');
}
