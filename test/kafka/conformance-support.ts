import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';
import { partitionsOf } from '../../src/kafka/partition-name.ts';
import type { Assignment, Driver, GroupOptions, TopicPartition } from '../../src/kafka/port.ts';
import type { RecordBatch } from '../../src/kafka/records/batch.ts';
import { RecordCursor } from '../../src/kafka/records/cursor.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';

export interface Subject {
  /** Each call gives another client of the same cluster. */
  connect(): Promise<Driver>;
  /** False for a driver that always assigns by `range`. */
  readonly customAssignor?: boolean;
  /** True for a driver whose heartbeats go on while the event loop is blocked. */
  readonly backgroundHeartbeats?: boolean;
  /** True where blocking the event loop stops the broker too. */
  readonly sharesEventLoop?: boolean;
  /** How long to watch for something that must not happen. */
  readonly quietMs?: number;
}

export const code = (code: string) => ({ name: 'TailraceError', code });
export const unique = (stem: string) => `${stem}-${randomBytes(5).toString('hex')}`;
export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 45_000, interval: 5 });
export const blockEventLoop = (ms: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** A driver and a new topic, for one test. */
export async function fixture(subject: Subject, partitions = 1, config: Record<string, string> = {}) {
  const connect = async () => {
    const driver = await subject.connect();
    onTestFinished(() => driver.close());
    return driver;
  };
  const driver = await connect();
  const topic = unique('conformance');
  await driver.admin.createTopics([{ name: topic, partitions, config }]);
  const places = partitionsOf(topic, partitions);
  const id = unique('producer');
  const quiet = () => sleep(subject.quietMs ?? 300);
  const producer = () => driver.createProducer(id);
  /** Commits the values in one transaction, and gives the offset after the last. */
  const commit = async (values: string[], place = places[0]) => {
    const writer = await driver.createProducer(unique('producer'));
    const [end] = await writer.send([write(place, values)]);
    await writer.commit();
    await writer.close();
    return end;
  };
  const group = unique('group');
  return { driver, admin: driver.admin, topic, places, place: places[0], id, group, connect, producer, commit, quiet };
}

export function write(place: TopicPartition, values: readonly (string | Buffer)[], maxBatchBytes = 500_000) {
  const writer = new BatchWriter(maxBatchBytes);
  for (const value of values) writer.append(null, value, Date.now());
  return { ...place, batches: writer.drain() };
}

export function recordsOf(batches: Iterable<RecordBatch>) {
  const records = [];
  for (const batch of batches) {
    for (const cursor = new RecordCursor(batch); cursor.next(); ) {
      const { offset, timestamp } = cursor;
      records.push({ offset, timestamp, key: cursor.key(), value: cursor.value(), headers: cursor.headers() });
    }
  }
  return records;
}

/** Follows a partition as the runtime does: it takes chunks only after `onChange`, so a missed call shows as a hang. */
export function follow(driver: Driver, place: TopicPartition, offset = 0) {
  const seen = {
    records: [] as ReturnType<typeof recordsOf>,
    position: offset,
    atEnd: undefined as boolean | undefined,
    chunks: 0,
    error: undefined as unknown,
    values: () => seen.records.map(({ value }) => value?.toString()),
    /** Waits until everything below the offset has been read. */
    reach: (target: number) => seen.until(() => seen.position >= target && seen.atEnd === true),
    async until(done: () => boolean) {
      await eventually(() => {
        if (!seen.error && !done()) throw new Error(`Stuck at ${seen.position}, with atEnd ${seen.atEnd}.`);
      });
      if (seen.error) throw seen.error;
    },
  };
  const drain = () => {
    try {
      for (let chunk = feed.take(); chunk; chunk = feed.take()) {
        for (const record of recordsOf(chunk.batches)) if (record.offset >= seen.position) seen.records.push(record);
        Object.assign(seen, { position: chunk.nextOffset, atEnd: chunk.atEnd, chunks: seen.chunks + 1 });
      }
    } catch (error) {
      seen.error ??= error;
    }
  };
  const feed = driver.createReader(() => queueMicrotask(drain)).open({ ...place, offset });
  return seen;
}

/** Joins a group, deals partitions out in turn, and notes each callback. */
export function member(driver: Driver, groupId: string, places: TopicPartition[], options: Partial<GroupOptions> = {}) {
  const state = {
    events: [] as string[],
    assignment: undefined as Assignment | undefined,
    error: undefined as Error | undefined,
    /** Waits for an assignment of so many partitions. */
    holding: (count: number) =>
      eventually(() => {
        if (state.assignment?.partitions.length !== count) throw state.error ?? new Error(`Saw ${state.events}.`);
        return state.assignment;
      }),
  };
  const membership = driver.joinGroup({
    groupId,
    clientId: 'member',
    topics: [...new Set(places.map(({ topic }) => topic))],
    sessionTimeoutMs: 10_000,
    userData: () => Buffer.alloc(0),
    assign: (members) =>
      new Map(
        members.map(({ memberId }, i) => [
          memberId,
          { partitions: places.filter((p) => p.partition % members.length === i) },
        ]),
      ),
    ...options,
    onAssign(assignment) {
      state.events.push('assign');
      state.assignment = assignment;
    },
    async onRevoke(lost) {
      state.events.push(lost ? 'lost' : 'revoke');
      await options.onRevoke?.(lost);
      state.assignment = undefined;
    },
    onError(error) {
      state.error = error;
      options.onError?.(error);
    },
  });
  return Object.assign(state, { membership });
}
