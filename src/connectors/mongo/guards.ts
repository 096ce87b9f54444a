import type { Collection, Db } from 'mongodb';
import { type Logger, TailraceError } from '../../index.ts';
import type { DocumentId } from './options.ts';

const FORMAT_VERSION = 1;

/** The field of each document that says which record wrote it. */
export const GUARD = '_tailrace';

/** MongoDB compares two of these field by field, so a later epoch is newer whatever its offset. */
export interface Guard {
  /** Counts the topics that have fed the collection. */
  readonly epoch: number;
  readonly offset: number;
}

export interface Guarded {
  readonly _id: DocumentId;
  readonly [GUARD]?: Guard;
}

interface Feeds {
  readonly _id: { readonly feeds: true };
  readonly format: number;
  readonly topicIds: string[];
}

/** Beside a collection: the guards of its deleted documents, and the topics that have fed it. */
export function sideCollection<T extends Guarded | Feeds = Guarded>(db: Db, collection: string): Collection<T> {
  return db.collection<T>(`${collection}.tailrace`);
}

export function isOlder(a: Guard, b: Guard): boolean {
  return a.epoch === b.epoch ? a.offset < b.offset : a.epoch < b.epoch;
}

/** The epoch under which a topic writes. Offsets of different topics say nothing about each other. */
export async function claimEpoch(
  db: Db,
  collection: string,
  topicId: string,
  takeOver: boolean,
  logger: Logger,
): Promise<number> {
  const feeds = sideCollection<Feeds>(db, collection);
  const place = { _id: { feeds: true } } as const;
  const subject = `The MongoDB collection ${db.databaseName}.${collection}`;
  const known = await feeds.findOne(place);
  if (known && known.format !== FORMAT_VERSION) {
    throw new TailraceError('UNSUPPORTED_FORMAT', `${subject} has guards in format ${known.format}. Upgrade tailrace.`);
  }
  if (known?.topicIds.at(-1) === topicId) return known.topicIds.length - 1;
  if (known?.topicIds.includes(topicId)) {
    throw new TailraceError('TABLE_MISMATCH', `${subject} has been taken over by another application. Stop this one.`);
  }

  if (await db.collection(collection).findOne({ [GUARD]: { $exists: true } }, { projection: { _id: 1 } })) {
    const problem = `${subject} was written by another application, or by this one before a reset or a savepoint.`;
    // Another writer of the same topic may have claimed it, and written, since the first read.
    const claimed = (await feeds.findOne(place))?.topicIds.at(-1) === topicId;
    if (!takeOver && !claimed) {
      const fix =
        'Use another collection, drop this one, or have it written over with the setting take-over (takeOver in code).';
      throw new TailraceError(
        'TABLE_MISMATCH',
        `${problem} Its documents may be newer than what would be written now. ${fix}`,
      );
    }
    if (!claimed) logger.warn({}, `${problem} Taking it over.`);
  }
  const claim = { $addToSet: { topicIds: topicId }, $setOnInsert: { format: FORMAT_VERSION } };
  const { topicIds } = (await feeds.findOneAndUpdate(place, claim, { upsert: true, returnDocument: 'after' })) as Feeds;
  return topicIds.indexOf(topicId);
}
