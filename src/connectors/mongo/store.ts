import { type AnyBulkWriteOperation, type Collection, MongoBulkWriteError, type WriteError } from 'mongodb';
import type { Guard, GuardedStore, GuardedWrite } from '../shared/guarded-store.ts';
import type { Refusal } from '../shared/writes.ts';
import { blamesDocument, DUPLICATE_KEY, foundNewer } from './failures.ts';
import { GUARD, type Guarded, type StoredId } from './guards.ts';
import { identityOf } from './ids.ts';

/** Its document has its `_id` and guard. */
export interface MongoWrite extends GuardedWrite<Guarded> {
  readonly id: StoredId;
}

const UNORDERED = { ordered: false } as const;

function ifOlder({ id, guard }: MongoWrite): { _id: StoredId } {
  return { _id: id, [GUARD]: { $not: { $gte: guard } } } as { _id: StoredId };
}

function writesIn<W>(refusals: readonly Refusal<W>[]): W[] {
  return refusals.map(({ write }) => write);
}

export class MongoStore implements GuardedStore<MongoWrite> {
  readonly #documents: Collection<Guarded>;
  readonly #deleted: Collection<Guarded>;
  /** The size of the latest batch, and how many of its documents were new. */
  #latest = { size: 0, created: 0 };

  constructor(documents: Collection<Guarded>, deleted: Collection<Guarded>) {
    this.#documents = documents;
    this.#deleted = deleted;
  }

  async upsert<W extends MongoWrite>(writes: readonly W[]): Promise<Refusal<W>[]> {
    // An insert costs the server a tenth of an upsert, so it is tried first while most documents are new.
    const expectsNew = this.#latest.created > this.#latest.size / 2;
    this.#latest = { size: writes.length, created: 0 };
    const rest = expectsNew ? await this.#insert(writes) : writes;
    // A unique index of the user's may refuse a document only until another of the same batch has made way.
    const refusals = await this.#replace(writesIn(await this.#replace(rest)));
    const clashes = refusals.filter(({ clashes }) => clashes);
    if (clashes.length < 2) return refusals;
    return [...refusals.filter(({ clashes }) => !clashes), ...(await this.#swap(writesIn(clashes)))];
  }

  async remove(writes: readonly MongoWrite[]): Promise<void> {
    const deletes = writes.map((write) => ({ deleteOne: { filter: ifOlder(write) } }));
    await this.#documents.bulkWrite(deletes, UNORDERED);
  }

  async markDeleted(writes: readonly MongoWrite[]): Promise<void> {
    const marks = writes.map(({ id, guard }) => ({
      updateOne: { filter: { _id: id }, update: { $max: { [GUARD]: guard } }, upsert: true },
    }));
    await this.#deleted.bulkWrite(marks, UNORDERED);
  }

  async marksOf(writes: readonly MongoWrite[]): Promise<Map<string, Guard>> {
    const ids = writes.map(({ id }) => id);
    const marks = await this.#deleted.find({ _id: { $in: ids } }, { useBigInt64: true }).toArray();
    return new Map(marks.map((mark) => [identityOf(mark._id), mark[GUARD] as Guard]));
  }

  /** Documents that swap unique values each wait for the other, so all make way. One that is still refused is put back. */
  async #swap<W extends MongoWrite>(writes: readonly W[]): Promise<Refusal<W>[]> {
    const former = new Map<W, Guarded | null>();
    for (const write of writes)
      former.set(write, await this.#documents.findOne(ifOlder(write), { promoteValues: false }));
    await this.remove(writes);
    const refusals = await this.#replace(writes);
    const restorations = writesIn(refusals).map((write) => ({ ...write, document: former.get(write) ?? null }));
    await this.#replace(restorations.filter(({ document }) => document !== null));
    return refusals;
  }

  /** Gives the writes that it could not insert. */
  async #insert<W extends MongoWrite>(writes: readonly W[]): Promise<W[]> {
    const failures = await this.#bulkWrite(
      writes.map(({ document }) => ({ insertOne: { document: document as Guarded } })),
    );
    return failures.map(({ index }) => writes[index]);
  }

  async #replace<W extends MongoWrite>(writes: readonly W[]): Promise<(Refusal<W> & { clashes: boolean })[]> {
    const failures = await this.#bulkWrite(
      writes.map((write) => ({
        replaceOne: { filter: ifOlder(write), replacement: write.document as Guarded, upsert: true },
      })),
    );
    return failures
      .filter((failure) => !foundNewer(failure))
      .map(({ index, code, errmsg }) => ({
        write: writes[index],
        detail: `MongoDB refused the document: ${errmsg}`,
        clashes: code === DUPLICATE_KEY,
      }));
  }

  /** Gives the failures that blame a document, and throws any other. */
  async #bulkWrite(operations: AnyBulkWriteOperation<Guarded>[]): Promise<WriteError[]> {
    if (operations.length === 0) return [];
    const result = await this.#documents.bulkWrite(operations, UNORDERED).catch((error) => {
      // The driver wraps a lost connection in this class too, and then the writes after it were never tried.
      if (!(error instanceof MongoBulkWriteError) || error.result.getWriteConcernError()) throw error;
      const failures = error.result.getWriteErrors();
      const tried = error.insertedCount + error.matchedCount + error.upsertedCount + failures.length;
      if (tried !== operations.length || !failures.every(blamesDocument)) throw error;
      return error.result;
    });
    this.#latest.created += result.insertedCount + result.upsertedCount;
    return result.getWriteErrors();
  }
}
