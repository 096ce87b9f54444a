import { TailraceError } from '../../errors.ts';
import { partitionsOf } from '../../kafka/partition-name.ts';
import type { Admin } from '../../kafka/port.ts';
import type { Layout } from './layout.ts';
import { CHANGELOG_SUFFIX, internalPrefix, restoreMarkerTopic, SHUFFLE_SUFFIX } from './names.ts';
import { internalTopicsOf } from './partition-counts.ts';

export function refuseUnfinishedRestore(appId: string, allTopics: readonly string[]): void {
  if (!allTopics.includes(restoreMarkerTopic(appId))) return;
  throw new TailraceError(
    'RESTORE_UNFINISHED',
    `The restore of a savepoint as '${appId}' has not finished. If it was interrupted, run tailrace reset --app-id ` +
      `${appId}, and restore again.`,
  );
}

/** The refusals of a topology that no longer has the operator for some state, or the shuffle for some unread records. */
export async function findOrphans(
  layout: Layout,
  admin: Admin,
  allTopics: readonly string[],
): Promise<TailraceError[]> {
  const prefix = internalPrefix(layout.appId);
  const orphans: TailraceError[] = [];
  for (const topic of await admin.describeTopics(unusedTopics(layout, allTopics))) {
    const suffix = [CHANGELOG_SUFFIX, SHUFFLE_SUFFIX].find((candidate) => topic?.name.endsWith(candidate));
    if (!topic || !suffix) continue;
    const partitions = partitionsOf(topic.name, topic.partitions);
    const [starts, ends, committed] = await Promise.all([
      admin.listOffsets(partitions, 'start'),
      admin.listOffsets(partitions, 'end'),
      admin.committedOffsets(layout.appId, partitions, 'latest'),
    ]);
    // A lone offset at the end is a transaction's marker.
    if (ends.every((end, i) => end - Math.max(starts[i], committed[i]?.offset ?? 0) <= 1)) continue;

    const name = topic.name.slice(prefix.length, -suffix.length);
    const [lost, kind, otherwise] =
      suffix === CHANGELOG_SUFFIX
        ? [`operator '${name}', whose state is`, 'operators', '']
        : [
            `shuffle '${name}', whose unread records are`,
            'shuffles',
            'If they are needed, run the version that has it until they are read. ',
          ];
    orphans.push(
      new TailraceError(
        'TOPOLOGY_CHANGED',
        `The topology no longer has the ${lost} in the topic ${topic.name}. If it was renamed, say so in defineTopology: ` +
          `renamed: { ${kind}: { 'new-name': '${name}' } }. ${otherwise}If it is no longer needed, delete that topic.`,
      ),
    );
  }
  return orphans;
}

/** Those of the topics that are internal to the application, and that this topology has no use for. */
export function unusedTopics(layout: Layout, topics: readonly string[]): string[] {
  const used = [...layout.subTopologies.flatMap(internalTopicsOf), ...layout.inputs.keys()];
  return topics.filter((topic) => topic.startsWith(internalPrefix(layout.appId)) && !used.includes(topic));
}
