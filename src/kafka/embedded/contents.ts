import { type LoadedRecord, type RawRecord, recordAt } from '../raw-record.ts';
import { RecordCursor } from '../records/cursor.ts';
import { BatchWriter } from '../records/writer.ts';
import type { EmbeddedBroker } from './broker.ts';
import type { PartitionLog } from './log.ts';

const BATCH_BYTES = 64 << 10;

/** Appends records outside any transaction, and makes the topics that they need. An offset is kept if it still can be. */
export function load(broker: EmbeddedBroker, records: Iterable<LoadedRecord>, now: number): void {
  broker.loads++;
  const runs = new Map<PartitionLog, { writer: BatchWriter; next: number }>();
  const flush = (log: PartitionLog, writer: BatchWriter): void => {
    for (const batch of writer.drain()) log.append(batch);
  };
  for (const record of records) {
    broker.ensureTopic(record.topic, record.partition + 1);
    const log = broker.log(record);
    const run = runs.get(log) ?? { writer: new BatchWriter(BATCH_BYTES), next: log.end };
    runs.set(log, run);
    if (record.offset !== undefined && record.offset > run.next) {
      flush(log, run.writer);
      log.end = run.next = record.offset;
    }
    run.writer.append(record.key, record.value, record.timestamp ?? now, record.headers);
    run.next++;
  }
  for (const [log, { writer }] of runs) flush(log, writer);
}

/** A topic's committed records, one partition after another, each from its offset in `from`. */
export function* committedRecords(
  broker: EmbeddedBroker,
  topic: string,
  from: readonly number[] = [],
): Generator<RawRecord> {
  for (const [partition, log] of (broker.topics.get(topic)?.logs ?? []).entries()) {
    const first = Math.max(log.start, from[partition] ?? 0);
    for (let position = first; position < log.stableEnd; ) {
      const chunk = log.read(position);
      position = chunk.nextOffset;
      for (const batch of chunk.batches) {
        for (const cursor = new RecordCursor(batch); cursor.next(); ) {
          if (cursor.offset >= first) yield recordAt({ topic, partition }, cursor);
        }
      }
    }
  }
}
