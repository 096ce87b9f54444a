import { BSON, type Db, Decimal128, MongoClient } from 'mongodb';
import { messageOf } from '../../errors.ts';
import type { SinkContext, SinkRecord, SinkWriter } from '../../index.ts';
import { applyWrites, type Collections, identityOf, type Write } from './bulk.ts';
import { explain, invalidTarget } from './failures.ts';
import { claimEpoch, GUARD, type Guarded, sideCollection } from './guards.ts';
import type { BsonValues, MongoOptions } from './options.ts';

/** MongoDB's limit, less the command that the document travels in. */
const MAX_DOCUMENT_BYTES = 16 * 2 ** 20 - 1024;
/** The URI may ask for others. An offset is committed on the strength of a write, so that has to be durable. */
const CLIENT_DEFAULTS = { serverSelectionTimeoutMS: '5000', w: 'majority' };

const BSON_VALUES: BsonValues = { decimal: (text) => Decimal128.fromString(text) };

export async function openWriter<V>(options: MongoOptions<V>, context: SinkContext<V>): Promise<SinkWriter<V>> {
  const { client, db, collections } = target(options);
  const epoch = await claimEpoch(
    db,
    options.collection,
    context.topicId,
    options.takeOver ?? false,
    context.logger,
  ).catch(async (error) => {
    await client.close();
    return explain(error);
  });

  function writeOf(record: SinkRecord<V>): Write & { record: SinkRecord<V> } {
    const [id, fields] = [options.id(record.value), options.document(record.value, BSON_VALUES)];
    if (!['string', 'number', 'bigint'].includes(typeof id))
      throw new TypeError('An id is a string, a number or a bigint.');
    const guard = { epoch, offset: record.offset };
    const document = fields && ({ _id: id, ...fields, [GUARD]: guard } as Guarded);
    refuseUnstorable(document ?? { _id: id });
    return { id, guard, document, record };
  }

  return {
    async write(records: readonly SinkRecord<V>[]): Promise<void> {
      const newest = new Map<string, ReturnType<typeof writeOf>>();
      for (const record of records) {
        try {
          const write = writeOf(record);
          newest.set(identityOf(write.id), write);
        } catch (error) {
          context.reject(record, messageOf(error));
        }
      }
      const refusals = await applyWrites(collections, [...newest.values()]).catch(explain);
      for (const { write, detail } of refusals) context.reject(write.record, detail);
    },
    // Each write has been acknowledged already.
    flush: async () => undefined,
    close: () => client.close(),
  };
}

function target<V>({ uri, database, collection }: MongoOptions<V>): {
  client: MongoClient;
  db: Db;
  collections: Collections;
} {
  const unset = Object.entries(CLIENT_DEFAULTS).filter(([name]) => !new RegExp(`[?&]${name}=`, 'i').test(uri));
  try {
    const client = new MongoClient(uri, { ...Object.fromEntries(unset), readPreference: 'primary' });
    const db = client.db(database);
    return {
      client,
      db,
      collections: { documents: db.collection<Guarded>(collection), deleted: sideCollection(db, collection) },
    };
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
