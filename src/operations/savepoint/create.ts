import { mkdir, readdir } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { TailraceError } from '../../errors.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import type { Admin, CommittedOffset, Driver } from '../../kafka/port.ts';
import { type Range, readRange } from '../../kafka/read-range.ts';
import type { RecordBatch } from '../../kafka/records/batch.ts';
import { BatchWriter } from '../../kafka/records/writer.ts';
import {
  changelogTopic,
  configOf,
  internalPrefix,
  parseOwnership,
  refuseUnfinishedRestore,
  SHUFFLE_SUFFIX,
} from '../../runtime/index.ts';
import { allPartitionsOf, type Footprint, findFootprint, settleFootprint } from '../footprint.ts';
import { writeBatches } from './batch-file.ts';
import {
  type Manifest,
  type ReportProgress,
  type SavedFile,
  type SavedOffset,
  type SavedTopic,
  writeManifest,
} from './manifest.ts';

const BATCH_BYTES = 512 << 10;

/** Copies a stopped application's changelogs, unread shuffle records and offsets into an empty directory. */
export async function createSavepoint(
  driver: Driver,
  appId: string,
  directory: string,
  report: ReportProgress,
): Promise<Manifest> {
  const { admin } = driver;
  const footprint = await settleFootprint(driver, appId);
  refuseUnfinishedRestore(appId, [...footprint.topics.keys()]);
  if (footprint.offsets.length === 0) {
    const problem = `The group '${appId}' has no offsets, so there is nothing to save.`;
    throw new TailraceError('INVALID_USAGE', `${problem} Check --app-id and --brokers.`);
  }
  const offsets = footprint.offsets.map((offset) => savedOffset(appId, footprint, offset));
  const ranges = await rangesOf(admin, footprint);
  await mkdir(directory, { recursive: true });
  if ((await readdir(directory)).length > 0)
    throw new TailraceError('INVALID_USAGE', `${directory} is not empty. Give the savepoint a new directory.`);

  const total = ranges.reduce((sum, { offset, end }) => sum + end - offset, 0);
  let done = 0;
  const advance = (offsets: number): void => {
    done += offsets;
    report('Saving', done, total);
  };
  const topics: SavedTopic[] = [];
  for (const topic of footprint.internal) {
    const name = topic.name.slice(internalPrefix(appId).length);
    const files: SavedFile[] = [];
    for (const range of ranges.filter((range) => range.topic === topic.name)) {
      files.push(await writeBatches(directory, `${name}-${range.partition}.batches`, copy(driver, range, advance)));
    }
    topics.push({ name, maxMessageBytes: (await configOf(topic.name, admin))['max.message.bytes'], files });
  }

  const after = await findFootprint(admin, appId);
  if (!isDeepStrictEqual([after.offsets, await rangesOf(admin, after)], [footprint.offsets, ranges])) {
    const problem = `The application '${appId}' ran while it was being saved, so ${directory} holds no savepoint.`;
    throw new TailraceError('APPLICATION_RUNNING', `${problem} Keep it stopped, and start again in a new directory.`);
  }
  const manifest = { appId, createdAt: new Date().toISOString(), topics, offsets };
  await writeManifest(directory, manifest);
  return manifest;
}

function savedOffset(appId: string, { topics }: Footprint, committed: CommittedOffset): SavedOffset {
  const { topic, partition, offset } = committed;
  const changelogs = parseOwnership(committed)?.changelogs ?? {};
  const operators = Object.keys(changelogs);
  const lost = operators.find((name) => topics.get(changelogTopic(appId, name))?.id !== changelogs[name]);
  if (lost !== undefined) {
    const problem = `The changelog ${changelogTopic(appId, lost)} was deleted or created anew, so its state is lost.`;
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `${problem} If that was meant, run the application once, then save it.`,
    );
  }
  const prefix = internalPrefix(appId);
  if (topic.startsWith(prefix)) return { topic: topic.slice(prefix.length), partition, offset: 0, operators };
  return { topic, partition, offset, topicId: topics.get(topic)?.id, operators };
}

async function rangesOf(admin: Admin, { internal, offsets }: Footprint): Promise<Range[]> {
  const places = allPartitionsOf(internal);
  if (places.length === 0) return [];
  const [starts, ends] = await Promise.all([admin.listOffsets(places, 'start'), admin.listOffsets(places, 'end')]);
  const read = new Map(offsets.map((committed) => [partitionName(committed), committed.offset]));
  return places.map((place, i) => {
    const committed = place.topic.endsWith(SHUFFLE_SUFFIX) ? read.get(partitionName(place)) : undefined;
    return { ...place, offset: committed ?? starts[i], end: ends[i] };
  });
}

/** The committed records of a range, in new batches that have no gaps. */
async function* copy(driver: Driver, range: Range, advance: (offsets: number) => void): AsyncGenerator<RecordBatch> {
  const writer = new BatchWriter(BATCH_BYTES);
  for await (const { records, offsets } of readRange(driver, range)) {
    for (const { key, value, timestamp, headers } of records) writer.append(key, value, timestamp, headers);
    yield* writer.drain();
    advance(offsets);
  }
}
