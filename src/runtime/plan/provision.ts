import { hasCode, TailraceError } from '../../errors.ts';
import type { Admin, NewTopic } from '../../kafka/port.ts';
import { type Layout, outputsOf } from './layout.ts';
import { CHANGELOG_SUFFIX } from './names.ts';
import { findOrphans, refuseUnfinishedRestore } from './orphans.ts';
import { internalTopicsOf, taskCount, widestSource } from './partition-counts.ts';
import { Plan, type PlannedTopic, taskId } from './plan.ts';

/** The largest record, once compressed, in the topics that tailrace creates. */
const CREATED_CONFIG = { 'max.message.bytes': String(8 << 20) };
const INTERNAL_CONFIG = { ...CREATED_CONFIG, 'message.timestamp.type': 'CreateTime' };
/** Small segments let purging and compaction free space soon. */
const SEGMENT_CONFIG = { 'segment.bytes': String(64 << 20) };
// Of each kind, the settings without which records would be lost.
const SHUFFLE_NEEDS = { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' };
const CHANGELOG_NEEDS = { 'cleanup.policy': 'compact' };

/**
 * Checks the topics that exist against the layout, and then creates the rest. `isDeployed` tells whether this very
 * topology is running already, in which case the topics that it lacks are another version's, and no sign of a mistake.
 */
export async function provision(
  layout: Layout,
  admin: Admin,
  isDeployed: () => Promise<boolean> = async () => false,
): Promise<Plan> {
  const outputs = outputsOf(layout);
  const internal = layout.subTopologies.flatMap(internalTopicsOf);
  const names = [...new Set([...layout.inputs.keys(), ...internal, ...outputs.keys()])];
  const [found, allTopics] = await Promise.all([admin.describeTopics(names), admin.listTopics()]);
  refuseUnfinishedRestore(layout.appId, allTopics);
  const existing = new Map(found.flatMap((topic) => (topic ? [[topic.name, topic.partitions]] : [])));

  const wanted: NewTopic[] = [];
  const counts = new Map(existing);
  for (const [name, given] of outputs) {
    if (existing.has(name)) continue;
    const partitions = given ?? widestSource(layout.inputs.values(), existing);
    wanted.push({ name, partitions, config: CREATED_CONFIG });
    counts.set(name, partitions);
  }
  checkSources(layout, counts, allTopics);
  const [orphan] = await findOrphans(layout, admin, allTopics);
  if (orphan && !(await isDeployed())) throw orphan;

  const tasks = layout.subTopologies.flatMap((part) => {
    const partitions = taskCount(part, layout, counts);
    for (const name of internalTopicsOf(part)) {
      wanted.push({ name, partitions, config: internalConfig(name) });
    }
    return Array.from({ length: partitions }, (_, partition) => ({
      id: taskId(part.name, partition),
      part,
      partition,
    }));
  });
  const missing = wanted.filter(({ name }) => !existing.has(name));
  if (missing.length > 0) await admin.createTopics(missing);
  for (const { name, partitions } of wanted) {
    if ((existing.get(name) ?? partitions) < partitions) await admin.growTopic(name, partitions);
  }

  const topics = await Promise.all(
    (await admin.describeTopics(names)).map(async (topic, i): Promise<PlannedTopic> => {
      if (!topic) throw new TailraceError('TOPIC_MISSING', `The topic ${names[i]} was deleted during the start.`);
      const config = internal.includes(topic.name) || outputs.has(topic.name) ? await configOf(topic.name, admin) : {};
      if (internal.includes(topic.name)) checkConfig(topic.name, config);
      return { ...topic, config };
    }),
  );
  return new Plan(layout, topics, tasks);
}

function checkSources({ nodes }: Layout, counts: ReadonlyMap<string, number>, allTopics: readonly string[]): void {
  const sources = nodes.filter((node) => node.kind === 'source');
  const missing = [...new Set(sources.map(({ name }) => name))].filter((name) => !counts.has(name));
  if (missing.length > 0) {
    const others = allTopics.filter((name) => !name.startsWith('__') && !name.includes('.tailrace.')).sort();
    const present =
      others.length > 0
        ? `The cluster has ${others.slice(0, 12).join(', ')}${others.length > 12 ? ' and more' : ''}.`
        : 'The cluster has no topics.';
    const subject = missing.length > 1 ? `topics ${missing.join(', ')} do` : `topic ${missing[0]} does`;
    throw new TailraceError(
      'TOPIC_MISSING',
      `The input ${subject} not exist. Create what is missing, or correct the name. ${present}`,
    );
  }
  const wide = sources.find(({ name, singlePartition }) => singlePartition && counts.get(name) !== 1);
  if (wide) {
    const problem = `The topic ${wide.name} has ${counts.get(wide.name)} partitions, and must have one.`;
    throw new TailraceError('TOPIC_MISMATCH', `${problem} ${wide.singlePartition}`);
  }
}

/** What an internal topic is created with. */
export function internalConfig(topic: string): Record<string, string> {
  return { ...INTERNAL_CONFIG, ...SEGMENT_CONFIG, ...needsOf(topic) };
}

function needsOf(topic: string): Readonly<Record<string, string>> {
  return topic.endsWith(CHANGELOG_SUFFIX) ? CHANGELOG_NEEDS : SHUFFLE_NEEDS;
}

export async function configOf(topic: string, admin: Admin): Promise<Record<string, string>> {
  try {
    return await admin.topicConfig(topic);
  } catch (error) {
    if (hasCode(error, 'ACCESS_DENIED')) return {};
    throw error;
  }
}

function checkConfig(topic: string, config: Readonly<Record<string, string>>): void {
  for (const [name, needed] of Object.entries(needsOf(topic))) {
    if ((config[name] ?? needed) === needed) continue;
    const problem = `The internal topic ${topic} has ${name}=${config[name]}, under which it could lose records.`;
    throw new TailraceError('TOPIC_MISMATCH', `${problem} Set ${name}=${needed}.`);
  }
}
