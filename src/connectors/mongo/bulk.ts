import { type AnyBulkWriteOperation, type Collection, MongoBulkWriteError, type WriteError } from 'mongodb';
import { blamesDocument, foundNewer } from './failures.ts';
import { GUARD, type Guard, type Guarded, isOlder } from './guards.ts';
import type { DocumentId } from './options.ts';

export interface Write {
  readonly id: DocumentId;
  readonly guard: Guard;
  /** Null for a delete. Otherwise it has its `_id` and guard. */
  readonly document: Guarded | null;
}

export interface Refusal<W extends Write> {
  readonly write: W;
  readonly detail: string;
}

export interface Collections {
  readonly documents: Collection<Guarded>;
  readonly deleted: Collection<Guarded>;
}

function ifOlder({ id, guard }: Pick<Write, 'id' | 'guard'>): { _id: DocumentId } {
  return { _id: id, [GUARD]: { $not: { $gte: guard } } } as { _id: DocumentId };
}

/** Tells ids apart as MongoDB does, to which a number and a bigint of one value are the same. */
export function identityOf(id: DocumentId): string {
  return typeof id === 'string' ? `"${id}` : String(id);
}

/**
 * Applies each write unless a newer one has been. There is one for each id at most. A delete leaves its guard behind
 * first, and an upsert looks for such a guard both before and after, so that a slow writer does not bring a document back.
 */
export async function applyWrites<W extends Write>(
  { documents, deleted }: Collections,
  writes: readonly W[],
): Promise<Refusal<W>[]> {
  const deletes = writes.filter(({ document }) => document === null);
  if (deletes.length > 0) {
    const marks = deletes.map(({ id, guard }) => ({
      updateOne: { filter: { _id: id }, update: { $max: { [GUARD]: guard } }, upsert: true },
    }));
    await deleted.bulkWrite(marks, { ordered: false });
    await remove(documents, deletes);
  }

  const upserts = writes.filter(({ document }) => document !== null);
  const outdated = await deletedSince(deleted, upserts);
  const current = upserts.filter(({ id }) => !outdated.has(identityOf(id)));
  let refusals = await upsert(documents, current);
  // A unique index of the user's may refuse a document only until another of the same batch has made way.
  if (refusals.length > 0)
    refusals = await upsert(
      documents,
      refusals.map(({ write }) => write),
    );
  await remove(documents, [...(await deletedSince(deleted, current)).values()]);
  return refusals;
}

/** Of the writes' documents, those that a newer record has deleted, with that record's guard. */
async function deletedSince(
  deleted: Collection<Guarded>,
  writes: readonly Write[],
): Promise<Map<string, Pick<Write, 'id' | 'guard'>>> {
  if (writes.length === 0) return new Map();
  const marks = await deleted.find({ _id: { $in: writes.map(({ id }) => id) } }, { useBigInt64: true }).toArray();
  const guards = new Map(marks.map((mark) => [identityOf(mark._id), mark[GUARD]]));
  return new Map(
    writes.flatMap(({ id, guard: own }) => {
      const guard = guards.get(identityOf(id));
      return guard && isOlder(own, guard) ? [[identityOf(id), { id, guard }]] : [];
    }),
  );
}

async function remove(documents: Collection<Guarded>, deletes: readonly Pick<Write, 'id' | 'guard'>[]): Promise<void> {
  if (deletes.length === 0) return;
  await documents.bulkWrite(
    deletes.map((write) => ({ deleteOne: { filter: ifOlder(write) } })),
    { ordered: false },
  );
}

async function upsert<W extends Write>(documents: Collection<Guarded>, writes: readonly W[]): Promise<Refusal<W>[]> {
  if (writes.length === 0) return [];
  const operations = writes.map(
    (write): AnyBulkWriteOperation<Guarded> => ({
      replaceOne: { filter: ifOlder(write), replacement: write.document as Guarded, upsert: true },
    }),
  );
  try {
    await documents.bulkWrite(operations, { ordered: false });
    return [];
  } catch (error) {
    // The driver wraps a lost connection in this class too, and then the writes after it were never tried.
    if (!(error instanceof MongoBulkWriteError) || error.result.getWriteConcernError()) throw error;
    const failures: WriteError[] = [error.writeErrors].flat();
    const { matchedCount, upsertedCount } = error.result;
    if (matchedCount + upsertedCount + failures.length !== writes.length || !failures.every(blamesDocument))
      throw error;
    return failures
      .filter((failure) => !foundNewer(failure))
      .map(({ index, errmsg }) => ({ write: writes[index], detail: `MongoDB refused the document: ${errmsg}` }));
  }
}
