import { TailraceError } from '../../errors.ts';
import type { Admin, CommittedOffset, Driver, Producer, TopicInfo, TopicPartition } from '../../kafka/port.ts';
import type { RecordBatch } from '../../kafka/records/batch.ts';
import type { Ownership } from '../../runtime/index.ts';
import {
  changelogTopic,
  internalConfig,
  internalPrefix,
  refuseUnfinishedRestore,
  restoreMarkerTopic,
  transactionalId,
} from '../../runtime/index.ts';
import { allPartitionsOf, type Footprint, findFootprint } from '../footprint.ts';
import { readBatches, verifyFile } from './batch-file.ts';
import { type Manifest, type ReportProgress, readManifest, totalOf } from './manifest.ts';

/** Stands where an instance's id would. */
const OWNER = 'savepoint';
const TRANSACTION_BYTES = 8 << 20;

/**
 * Fills the topics and offsets of an application that has none. A marker topic is there from before the first write
 * until after the last, and no instance starts beside it.
 */
export async function restoreSavepoint(
  driver: Driver,
  appId: string,
  directory: string,
  report: ReportProgress,
): Promise<Manifest> {
  const { admin } = driver;
  const manifest = await readManifest(directory);
  const footprint = await findFootprint(admin, appId);
  refuseUnfinishedRestore(appId, [...footprint.topics.keys()]);
  await refuseOccupied(admin, appId, manifest, footprint);
  refuseOtherInputs(manifest, footprint);
  await verify(directory, manifest, report);

  const marker = restoreMarkerTopic(appId);
  await admin.createTopics([{ name: marker, partitions: 1, config: {} }]);
  await admin.createTopics(
    manifest.topics.map(({ name, files, maxMessageBytes }) => ({
      name: internalPrefix(appId) + name,
      partitions: files.length,
      config: { ...internalConfig(name), ...(maxMessageBytes && { 'max.message.bytes': maxMessageBytes }) },
    })),
  );
  const producer = await driver.createProducer(transactionalId(appId, OWNER));
  try {
    // Any rival restore is fenced by now, but it or an instance may have written since the first look.
    const created = await findFootprint(admin, appId);
    await refuseOccupied(admin, appId, manifest, created);
    await load(producer, appId, directory, manifest, report);
    await producer.sendOffsets(appId, offsetsFor(appId, manifest, created), null);
    await producer.commit();
  } finally {
    await producer.close();
  }
  await admin.deleteTopics([marker]);
  return manifest;
}

/** Topics that were made beforehand are accepted, if they are empty and have the right partitions. */
async function refuseOccupied(admin: Admin, appId: string, manifest: Manifest, footprint: Footprint): Promise<void> {
  const refuse = (problem: string): never => {
    const fix = `Restore under a new --app-id, or run tailrace reset for '${appId}' first.`;
    throw new TailraceError('TARGET_NOT_EMPTY', `The application '${appId}' is not empty: ${problem}. ${fix}`);
  };
  if (footprint.offsets.length > 0) refuse('its group has offsets');
  for (const topic of footprint.internal) {
    const saved = manifest.topics.find(({ name }) => internalPrefix(appId) + name === topic.name);
    if (saved && saved.files.length !== topic.partitions)
      refuse(`${topic.name} exists with ${topic.partitions} partitions, not ${saved.files.length}`);
    const ends = await admin.listOffsets(allPartitionsOf([topic]), 'end');
    if (ends.some((end) => end > 0)) refuse(`${topic.name} has records`);
  }
}

function refuseOtherInputs({ offsets }: Manifest, { topics }: Footprint): void {
  const misfit = offsets.find(({ topic, topicId }) => topicId !== undefined && topics.get(topic)?.id !== topicId);
  if (!misfit) return;
  const exists = topics.has(misfit.topic);
  throw new TailraceError(
    exists ? 'TOPIC_MISMATCH' : 'TOPIC_MISSING',
    `The savepoint has offsets in ${misfit.topic}, which ${exists ? 'is now another topic of that name' : 'does not exist'}. ` +
      'A savepoint carries on only from the very topics that it was reading. Check --brokers.',
  );
}

async function verify(directory: string, manifest: Manifest, report: ReportProgress): Promise<void> {
  const total = totalOf(manifest, 'bytes');
  let done = 0;
  for (const file of manifest.topics.flatMap(({ files }) => files)) {
    await verifyFile(directory, file, (bytes) => {
      done += bytes;
      report('Checking', done, total);
    });
  }
}

async function load(
  producer: Producer,
  appId: string,
  directory: string,
  manifest: Manifest,
  report: ReportProgress,
): Promise<void> {
  const total = totalOf(manifest, 'records');
  let done = 0;
  const commit = async (place: TopicPartition, batches: readonly RecordBatch[]): Promise<void> => {
    await producer.send([{ ...place, batches }]);
    await producer.commit();
    for (const { count } of batches) done += count;
    report('Restoring', done, total);
  };
  for (const { name, files } of manifest.topics) {
    for (const [partition, file] of files.entries()) {
      const place = { topic: internalPrefix(appId) + name, partition };
      const batches: RecordBatch[] = [];
      for await (const batch of readBatches(directory, file)) {
        batches.push(batch);
        const bytes = batches.reduce((sum, { records }) => sum + records.length, 0);
        if (bytes >= TRANSACTION_BYTES) await commit(place, batches.splice(0));
      }
      if (batches.length > 0) await commit(place, batches);
    }
  }
}

function offsetsFor(appId: string, { offsets }: Manifest, { topics }: Footprint): CommittedOffset[] {
  const idOf = (operator: string): string => (topics.get(changelogTopic(appId, operator)) as TopicInfo).id;
  return offsets.map(({ topic, partition, offset, topicId, operators }) => {
    const changelogs = Object.fromEntries(operators.map((operator) => [operator, idOf(operator)]));
    const metadata = JSON.stringify({ v: 1, owner: OWNER, changelogs } satisfies Ownership);
    return { topic: topicId === undefined ? internalPrefix(appId) + topic : topic, partition, offset, metadata };
  });
}
