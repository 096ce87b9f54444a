import { BSON, type Db, Decimal128, MongoClient } from 'mongodb';
import type { SinkContext, SinkRecord, SinkWriter } from '../../index.ts';
import { claimEpoch } from '../shared/feeds.ts';
import { guardedWrite } from '../shared/guarded-store.ts';
import { explain, invalidTarget } from './failures.ts';
import { FEEDS_ID, feedRegister, GUARD, type Guarded, type StoredId, sideCollection } from './guards.ts';
import { identityOf } from './ids.ts';
import type { BsonValues, MongoOptions } from './options.ts';
import { MongoStore, type MongoWrite } from './store.ts';

/** MongoDB's limit, less the command that the document travels in. */
const MAX_DOCUMENT_BYTES = 16 * 2 ** 20 - 1024;
/** The URI may ask for others. An offset is committed on the strength of a write, so that has to be durable. */
const CLIENT_DEFAULTS = { serverSelectionTimeoutMS: '5000', w: 'majority' };

const BSON_VALUES: BsonValues = { decimal: (text) => Decimal128.fromString(text) };
const RESERVED_IDENTITY = identityOf(FEEDS_ID);

export async function openWriter<V>(options: MongoOptions<V>, context: SinkContext<V>): Promise<SinkWriter<V>> {
  const { client, db, store } = target(options);
  const epoch = await claimEpoch(feedRegister(db, options.collection), context, options.takeOver).catch(
    async (error) => {
      await client.close();
      return explain(error);
    },
  );

  function writeOf({ value, offset }: SinkRecord<V>): MongoWrite {
    const [id, fields] = [options.id(value), options.document(value, BSON_VALUES)];
    const identity = identityOf(id);
    if (identity === RESERVED_IDENTITY) throw new TypeError(`The id ${identity} is reserved.`);
    const guard = { epoch, offset };
    const document = fields && ({ _id: id, ...fields, [GUARD]: guard } as Guarded);
    if (document && document._id !== id && identityOf(document._id) !== identity)
      throw new TypeError(`The document's _id is not its id, ${identity}.`);
    refuseUnstorable(document ?? { _id: id });
    return { id: id as StoredId, identity, guard, document };
  }

  const write = guardedWrite(store, writeOf, context);
  return {
    write: (records) => write(records).catch(explain),
    // Each write has been acknowledged already.
    flush: async () => undefined,
    close: () => client.close(),
  };
}

function target<V>({ uri, database, collection }: MongoOptions<V>): { client: MongoClient; db: Db; store: MongoStore } {
  const unset = Object.entries(CLIENT_DEFAULTS).filter(([name]) => !new RegExp(`[?&]${name}=`, 'i').test(uri));
  try {
    const client = new MongoClient(uri, { ...Object.fromEntries(unset), readPreference: 'primary' });
    const db = client.db(database);
    return { client, db, store: new MongoStore(db.collection<Guarded>(collection), sideCollection(db, collection)) };
  } catch {
    throw invalidTarget();
  }
}

/** What the driver would fail a whole bulk write for, or would store wrongly, fails its own record here. */
function refuseUnstorable(document: object): void {
  visit(document);
  const size = BSON.calculateObjectSize(document);
  if (size > MAX_DOCUMENT_BYTES) throw new RangeError(`The document has ${size} bytes, and MongoDB takes 16 MiB.`);
  const operator = Object.keys(document).find((name) => name.startsWith('$'));
  if (operator) throw new TypeError(`A document cannot have a top-level field named ${operator}.`);
}

function visit(value: unknown): void {
  if (typeof value === 'bigint' && BigInt.asIntN(64, value) !== value)
    throw new RangeError(`${value} does not fit in 64 bits.`);
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
  for (const name in value) {
    if (name.includes('\0')) throw new TypeError("A field's name cannot hold a zero byte.");
    visit((value as Record<string, unknown>)[name]);
  }
}
