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

/** Refuses a topology that no longer has the operator for some state, or the shuffle for some unread records. */
export async function refuseOrphans(layout: Layout, admin: Admin, allTopics: readonly string[]): Promise<void> {
  const prefix = internalPrefix(layout.appId);
  const used = layout.subTopologies.flatMap(internalTopicsOf);
  const unused = allTopics.filter((topic) => topic.startsWith(prefix) && !used.includes(topic));

  for (const topic of await admin.describeTopics(unused)) {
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
    const lost =
      suffix === CHANGELOG_SUFFIX
        ? `operator '${name}', whose state is`
        : `shuffle '${name}', whose unread records are`;
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `The topology no longer has the ${lost} in the topic ${topic.name}. If it was renamed, bring the old name back. ` +
        'If it is no longer needed, delete that topic.',
    );
  }
}
