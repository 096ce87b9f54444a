import { groupBy } from '../../group-by.ts';
import { partitionName } from '../partition-name.ts';
import type { TopicPartition } from '../port.ts';

/** The shape in which most requests list partitions. */
export function byTopic<Place extends TopicPartition, Entry>(
  places: readonly Place[],
  entryOf: (place: Place) => Entry,
): { name: string; partitions: Entry[] }[] {
  return groupBy(places, ({ topic }) => topic).map(([name, group]) => ({ name, partitions: group.map(entryOf) }));
}

export function topicNames(places: readonly TopicPartition[]): string {
  return [...new Set(places.map(({ topic }) => topic))].join(', ');
}

/** A response's entries, by partition name. */
export function indexPartitions<Entry extends { partitionIndex: number }>(
  topics: readonly { name: string; partitions: Entry[] }[],
): Map<string, Entry> {
  return new Map(
    topics.flatMap(({ name, partitions }) =>
      partitions.map((entry) => [partitionName({ topic: name, partition: entry.partitionIndex }), entry] as const),
    ),
  );
}
