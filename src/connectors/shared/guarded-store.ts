import type { SinkContext, SinkRecord, SinkWriter } from '../../index.ts';
import { newestOf, type Refusal, type Write, writesOf } from './writes.ts';

/** Which record wrote a document. A later epoch is newer whatever its offset. */
export interface Guard {
  /** Counts the topics that have fed the target. */
  readonly epoch: number;
  readonly offset: number;
}

export interface GuardedWrite<Document = unknown> extends Write<Document> {
  readonly guard: Guard;
}

/** A target with no transactions, but with conditional writes. A call has at most one write for each document. */
export interface GuardedStore<W extends GuardedWrite> {
  /** Writes each document, unless a newer one is there. */
  upsert<Own extends W>(writes: readonly Own[]): Promise<Refusal<Own>[]>;
  /** Removes each document, unless it is newer. */
  remove(writes: readonly W[]): Promise<void>;
  /** Keeps the newest guard under which each document has been deleted. */
  markDeleted(writes: readonly W[]): Promise<void>;
  /** What `markDeleted` has kept for these documents, by identity. */
  marksOf(writes: readonly W[]): Promise<Map<string, Guard>>;
}

/** Applies each record unless a newer one has been, so that replays and zombies change nothing. */
export function guardedWrite<V, W extends GuardedWrite>(
  store: GuardedStore<W>,
  writeOf: (record: SinkRecord<V>) => W,
  { reject }: Pick<SinkContext<V>, 'reject'>,
): SinkWriter<V>['write'] {
  return async (records) => {
    let writes = writesOf(records, writeOf, reject);
    while (writes.length > 0) {
      const refusals = await apply(store, newestOf(writes));
      for (const { write, detail } of refusals) reject(write.record, detail);
      // The version before a refused one takes its place, as it would have in a batch of its own.
      const refused = new Map(refusals.map(({ write }) => [write.identity, write]));
      writes = writes.filter((write) => refused.has(write.identity) && refused.get(write.identity) !== write);
    }
  };
}

/** A delete leaves its mark first, and an upsert looks for one before and after, so a slow writer revives nothing. */
async function apply<W extends GuardedWrite, Own extends W>(
  store: GuardedStore<W>,
  writes: readonly Own[],
): Promise<Refusal<Own>[]> {
  const deletes = writes.filter(({ document }) => document === null);
  if (deletes.length > 0) {
    await store.markDeleted(deletes);
    await store.remove(deletes);
  }

  const upserts = writes.filter(({ document }) => document !== null);
  const outdated = new Set((await deletedSince(store, upserts)).map(({ identity }) => identity));
  const current = upserts.filter(({ identity }) => !outdated.has(identity));
  if (current.length === 0) return [];
  try {
    return await store.upsert(current);
  } finally {
    // Also after a failure, since a zombie's call may time out and still have been carried out.
    const revived = await deletedSince(store, current);
    if (revived.length > 0) await store.remove(revived);
  }
}

/** The deletes, by newer records, of the writes' documents. */
async function deletedSince<W extends GuardedWrite>(store: GuardedStore<W>, writes: readonly W[]): Promise<W[]> {
  if (writes.length === 0) return [];
  const marks = await store.marksOf(writes);
  return writes.flatMap((write) => {
    const guard = marks.get(write.identity);
    return guard && isOlder(write.guard, guard) ? [{ ...write, guard, document: null }] : [];
  });
}

function isOlder(a: Guard, b: Guard): boolean {
  return a.epoch === b.epoch ? a.offset < b.offset : a.epoch < b.epoch;
}
