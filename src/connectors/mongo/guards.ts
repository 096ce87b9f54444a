import type { Collection, Db } from 'mongodb';
import { FEEDS_FORMAT, type FeedRegister } from '../shared/feeds.ts';
import type { Guard } from '../shared/guarded-store.ts';
import type { DocumentId } from './options.ts';

/** The field of each document that says which record wrote it. MongoDB compares two of them field by field. */
export const GUARD = '_tailrace';

export const FEEDS_ID = { feeds: true } as const;

export type StoredId = Exclude<DocumentId, object>;

export interface Guarded {
  /** The driver's types refuse an id that may be any object, so it passes for one of the others. */
  readonly _id: StoredId;
  readonly [GUARD]?: Guard;
}

interface StoredFeeds {
  readonly _id: typeof FEEDS_ID;
  readonly format: number;
  readonly topicIds: string[];
}

/** Beside a collection: the guards of its deleted documents, and the topics that have fed it. */
export function sideCollection<T extends Guarded | StoredFeeds = Guarded>(db: Db, collection: string): Collection<T> {
  return db.collection<T>(`${collection}.tailrace`);
}

export function feedRegister(db: Db, collection: string): FeedRegister {
  const feeds = sideCollection<StoredFeeds>(db, collection);
  return {
    subject: `The MongoDB collection ${db.databaseName}.${collection}`,
    read: async () => (await feeds.findOne({ _id: FEEDS_ID })) ?? undefined,
    isWritten: async () =>
      (await db.collection(collection).findOne({ [GUARD]: { $exists: true } }, { projection: { _id: 1 } })) !== null,
    async append(topicId: string): Promise<string[]> {
      const claim = { $addToSet: { topicIds: topicId }, $setOnInsert: { format: FEEDS_FORMAT } };
      const after = await feeds.findOneAndUpdate({ _id: FEEDS_ID }, claim, { upsert: true, returnDocument: 'after' });
      return (after as StoredFeeds).topicIds;
    },
  };
}
