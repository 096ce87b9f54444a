import type { TopicPartition } from '../port.ts';
import type { FetchedLog } from '../records/decode.ts';
import { errorId, Refusal } from './failures.ts';
import { type Reader, Writer } from './library.ts';
import type { Request } from './messages.ts';

// Fetch and Produce are written out here, because the library's own take batches apart record by record.

export const FETCH = { key: 1, version: 13, flexible: true } as const;
const PRODUCE = { key: 0, version: 9, flexible: true } as const;
const READ_COMMITTED = 1;
const ALL_REPLICAS = -1;

export interface FetchPosition {
  readonly topicId: string;
  readonly partition: number;
  readonly leaderEpoch: number;
  readonly offset: number;
  readonly maxBytes: number;
}

export interface FetchResult extends FetchedLog {
  readonly topicId: string;
  readonly partition: number;
  readonly refusal?: Refusal;
  readonly lastStableOffset: number;
}

/** The broker serves partitions in the order given, until `maxBytes` is used up. */
export function fetch(positions: FetchPosition[], maxWaitMs: number, maxBytes: number): Request<FetchResult[]> {
  const body = Writer.create()
    .appendInt32(-1) // Not a replica.
    .appendInt32(maxWaitMs)
    .appendInt32(1)
    .appendInt32(maxBytes)
    .appendInt8(READ_COMMITTED)
    .appendInt32(0) // No fetch session,
    .appendInt32(-1) // and none wanted.
    .appendArray(positions, (writer, position) =>
      writer.appendUUID(position.topicId).appendUnsignedVarInt(2).append(partitionEntry(position)),
    )
    .appendUnsignedVarInt(1) // No forgotten topics.
    .appendString('') // No rack.
    .appendTaggedFields();
  return { ...FETCH, body, read: readFetch };
}

function partitionEntry({ partition, leaderEpoch, offset, maxBytes }: FetchPosition): Buffer {
  const entry = Buffer.allocUnsafe(33).fill(0xff); // The fields for replicas stay -1.
  entry.writeInt32BE(partition, 0);
  entry.writeInt32BE(leaderEpoch, 4);
  entry.writeBigInt64BE(BigInt(offset), 8);
  entry.writeInt32BE(maxBytes, 28);
  entry[32] = 0;
  return entry;
}

function readFetch(reader: Reader): FetchResult[] {
  const refusal = refusalOf(reader.skip(4).readInt16());
  if (refusal) throw refusal;
  const topics = reader.skip(4).readArray(() => {
    const topicId = reader.readUUID();
    return reader.readArray(() => ({
      topicId,
      partition: reader.readInt32(),
      refusal: refusalOf(reader.readInt16()),
      lastStableOffset: Number(reader.skip(8).readInt64()),
      aborted: reader
        .skip(8)
        .readArray(() => ({ producerId: Number(reader.readInt64()), firstOffset: Number(reader.readInt64()) })),
      bytes: reader.skip(4).readBytes(),
    }));
  });
  return topics.flat();
}

export interface ProducedBatch extends TopicPartition {
  readonly bytes: Buffer;
}

export interface ProduceResult extends TopicPartition {
  readonly refusal?: Refusal;
  readonly baseOffset: number;
}

/** Takes at most one batch for a partition. */
export function produce(
  transactionalId: string,
  topics: [topic: string, batches: ProducedBatch[]][],
  timeoutMs: number,
): Request<ProduceResult[]> {
  const body = Writer.create()
    .appendString(transactionalId)
    .appendInt16(ALL_REPLICAS)
    .appendInt32(timeoutMs)
    .appendArray(topics, (writer, [topic, batches]) =>
      writer
        .appendString(topic)
        .appendArray(batches, (_, { partition, bytes }) => writer.appendInt32(partition).appendBytes(bytes)),
    )
    .appendTaggedFields();
  return { ...PRODUCE, body, read: readProduce };
}

function readProduce(reader: Reader): ProduceResult[] {
  const topics = reader.readArray(() => {
    const topic = reader.readString();
    return reader.readArray(() => {
      const partition = reader.readInt32();
      const code = reader.readInt16();
      const baseOffset = Number(reader.readInt64());
      const [recordError] = reader.skip(16).readArray(() => reader.skip(4).readNullableString());
      const detail = reader.readNullableString();
      return { topic, partition, baseOffset, refusal: refusalOf(code, recordError ?? detail) };
    });
  });
  return topics.flat();
}

function refusalOf(code: number, detail?: string | null): Refusal | undefined {
  return code === 0 ? undefined : new Refusal(errorId(code), detail);
}
