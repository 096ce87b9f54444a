import { TailraceError } from '../../errors.ts';
import type { Snapshot } from './log/snapshot.ts';

/**
 * What a writer's progress counts: the offsets of one topic, or the versions of one table. The `txn` action's appId is
 * the two parts joined, so the numbers of different feeds never meet.
 */
export interface Feed {
  readonly writer: string;
  readonly id: string;
}

export const topicFeed = (appId: string, sink: string, topicId: string): Feed => ({
  writer: `tailrace/1/${appId}/${sink}/topic/`,
  id: topicId,
});

/** Has no application id, since a table's versions mean the same to every application. */
export const tableFeed = (sink: string, tableId: string): Feed => ({
  writer: `tailrace/1/${sink}/table/`,
  id: tableId,
});

export const appIdOf = ({ writer, id }: Feed): string => writer + id;

/** The highest number that the table has from this feed, if any. Throws if the same writer used to have another feed. */
export function progressIn(snapshot: Snapshot, location: string, feed: Feed): number | undefined {
  const own = snapshot.txns.get(appIdOf(feed));
  if (own) return Number(own.version);
  const former = [...snapshot.txns.keys()].find((appId) => appId.startsWith(feed.writer));
  if (former === undefined) return undefined;
  const ids = `${former.slice(feed.writer.length)}, and now comes ${feed.id}`;
  throw new TailraceError(
    'TABLE_MISMATCH',
    feed.writer.endsWith('/topic/')
      ? `The Delta table ${location} was fed from the topic id ${ids}, as after a reset or in a second replay. ` +
          'Nothing tells which rows it already has. Use a new folder, or another application id to add all rows as new.'
      : `The Delta table ${location} was merged from the table id ${ids}. Use a new folder, or the former source.`,
  );
}
