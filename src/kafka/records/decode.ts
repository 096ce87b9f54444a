import { TailraceError } from '../../errors.ts';
import type { RecordBatch } from './batch.ts';
import { COMPRESSION_TYPES, loadCompression } from './compression.ts';
import { type Compression, TOO_LARGE } from './compressor.ts';
import {
  APPEND_TIME,
  AT,
  COMPRESSION_MASK,
  CONTROL,
  checksumOf,
  LENGTH_PREFIX,
  MAGIC,
  TRANSACTIONAL,
} from './layout.ts';

export const MAX_BATCH_BYTES = 128 * 2 ** 20;

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

/** What a broker returned for one partition. */
export interface FetchedLog {
  /** Whole batches, and then perhaps the start of one more. */
  readonly bytes: Buffer;
  readonly aborted: readonly AbortedTransaction[];
}

export interface DecodedLog {
  /** Committed data only, each decompressed when it is reached. */
  readonly batches: Iterable<RecordBatch>;
  readonly nextOffset: number;
  /** The largest batch as stored, counting one that was cut short. */
  readonly largestBatch: number;
}

/**
 * Checks and filters a log fetched from `position`. It stops before a damaged batch, and rejects only if that is the
 * first, so that everything before the damage is delivered. `source` names the partition in errors.
 */
export async function decodeLog({ bytes, aborted }: FetchedLog, position: number, source: string): Promise<DecodedLog> {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  const compressions: Compression[] = [];
  const kept: Buffer[] = [];
  let nextOffset = position;
  let largestBatch = 0;

  for (let at = 0; at + AT.magic < bytes.length; ) {
    const size = LENGTH_PREFIX + bytes.readInt32BE(at + AT.length);
    largestBatch = Math.max(largestBatch, size);
    // An absurd length is damage, and must not pass for a batch that the next fetch will complete.
    if (at + size > bytes.length && size <= MAX_BATCH_BYTES) break;
    const batch = bytes.subarray(at, at + Math.max(size, AT.magic + 1));
    const fault = faultOf(batch, at === 0 ? 0 : nextOffset, source);
    if (fault && nextOffset === position) throw fault;
    if (fault) break;
    at += size;

    const end = int64(batch, AT.baseOffset) + batch.readInt32BE(AT.lastOffsetDelta) + 1;
    nextOffset = Math.max(nextOffset, end);
    while ((upcoming.at(-1)?.firstOffset ?? end) < end) aborting.add((upcoming.pop() as AbortedTransaction).producerId);

    const attributes = batch.readInt16BE(AT.attributes);
    const producerId = int64(batch, AT.producerId);
    // Compaction leaves batches, markers among them, with their offsets but without their records.
    if (batch.readInt32BE(AT.count) === 0) continue;
    if (attributes & CONTROL) {
      if (isAbortMarker(batch)) aborting.delete(producerId);
    } else if (end > position && !(attributes & TRANSACTIONAL && aborting.has(producerId))) {
      const type = attributes & COMPRESSION_MASK;
      compressions[type] ??= await loadCompression(COMPRESSION_TYPES[type]);
      kept.push(batch);
    }
  }
  return { batches: expandEach(kept, compressions, source), nextOffset, largestBatch };
}

function faultOf(batch: Buffer, lowestOffset: number, source: string): TailraceError | undefined {
  const magic = batch[AT.magic];
  if (magic < MAGIC) {
    const problem = `is in message format ${magic}, from before Kafka 0.11`;
    return corrupt(batch, source, `${problem}. Copy the topic with a current producer`);
  }
  const isWhole = batch.length >= AT.records && batch.length === LENGTH_PREFIX + batch.readInt32BE(AT.length);
  if (magic !== MAGIC || !isWhole) return corrupt(batch, source, 'has a malformed header');
  if (batch.readUInt32BE(AT.crc) !== checksumOf(batch)) return corrupt(batch, source, 'fails its checksum');
  const baseOffset = int64(batch, AT.baseOffset);
  const count = batch.readInt32BE(AT.count);
  const span = batch.readInt32BE(AT.lastOffsetDelta) + 1;
  if (baseOffset < lowestOffset || !Number.isSafeInteger(baseOffset + span) || count < 0 || count > span) {
    return corrupt(batch, source, 'has impossible offsets');
  }
  if ((batch.readInt16BE(AT.attributes) & COMPRESSION_MASK) >= COMPRESSION_TYPES.length) {
    return corrupt(batch, source, 'has an unknown compression type');
  }
  return undefined;
}

/** A marker's one record has a key of version and type, after five fields of which only the time can be long. */
function isAbortMarker(batch: Buffer): boolean {
  let at = AT.records;
  for (let fields = 0; fields < 5 && at < batch.length; at++) if (batch[at] < 0x80) fields++;
  return batch[at + 2] === 0 && batch[at + 3] === 0;
}

function* expandEach(batches: Buffer[], compressions: Compression[], source: string): Generator<RecordBatch> {
  for (const batch of batches) {
    const attributes = batch.readInt16BE(AT.attributes);
    yield {
      baseOffset: int64(batch, AT.baseOffset),
      baseTimestamp: int64(batch, AT.baseTimestamp),
      maxTimestamp: int64(batch, AT.maxTimestamp),
      appendTime: (attributes & APPEND_TIME) !== 0,
      count: batch.readInt32BE(AT.count),
      records: expand(batch, compressions[attributes & COMPRESSION_MASK], source),
    };
  }
}

function expand(batch: Buffer, compression: Compression, source: string): Buffer {
  try {
    return compression.decompress(batch.subarray(AT.records), MAX_BATCH_BYTES);
  } catch (cause) {
    const problem =
      (cause as { code?: string }).code === TOO_LARGE
        ? `expands to more than ${MAX_BATCH_BYTES / 2 ** 20} MiB. Lower its producer's batch size`
        : 'cannot be decompressed';
    throw corrupt(batch, source, problem, { cause });
  }
}

function corrupt(batch: Buffer, source: string, problem: string, options?: ErrorOptions): TailraceError {
  const message = `The batch at offset ${int64(batch, AT.baseOffset)} of ${source} ${problem}.`;
  return new TailraceError('CORRUPT_BATCH', message, options);
}

function int64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}
