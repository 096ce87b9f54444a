import type { RecordBatch } from './batch.ts';
import { COMPRESSION_TYPES, type CompressionType, loadCompression } from './compression.ts';
import { AT, checksumOf, LENGTH_PREFIX, MAGIC, TRANSACTIONAL } from './layout.ts';

/** Below this, compressing costs the broker and the reader more than it saves. */
const WORTH_COMPRESSING = 256;

export interface ProducerIdentity {
  readonly producerId: bigint;
  readonly producerEpoch: number;
}

/** Gives a batch as it goes to the broker: part of a transaction, unless the producer's id is -1. */
export type BatchEncoder = (batch: RecordBatch, producer: ProducerIdentity, sequence: number) => Buffer;

export async function loadEncoder(type: CompressionType): Promise<BatchEncoder> {
  const { compress } = await loadCompression(type);
  return (batch, producer, sequence) => {
    const packed = batch.records.length < WORTH_COMPRESSING ? batch.records : compress(batch.records);
    // Never larger than the plain batch, which is the one that the caller kept within the topic's limit.
    const shrank = packed.length < batch.records.length;
    const records = shrank ? packed : batch.records;

    const bytes = Buffer.allocUnsafe(AT.records + records.length);
    bytes.writeBigInt64BE(BigInt(batch.baseOffset), AT.baseOffset);
    bytes.writeInt32BE(bytes.length - LENGTH_PREFIX, AT.length);
    bytes.writeInt32BE(-1, AT.leaderEpoch);
    bytes[AT.magic] = MAGIC;
    bytes.writeInt16BE(
      (producer.producerId < 0n ? 0 : TRANSACTIONAL) | (shrank ? COMPRESSION_TYPES.indexOf(type) : 0),
      AT.attributes,
    );
    bytes.writeInt32BE(batch.count - 1, AT.lastOffsetDelta);
    bytes.writeBigInt64BE(BigInt(batch.baseTimestamp), AT.baseTimestamp);
    bytes.writeBigInt64BE(BigInt(batch.maxTimestamp), AT.maxTimestamp);
    bytes.writeBigInt64BE(producer.producerId, AT.producerId);
    bytes.writeInt16BE(producer.producerEpoch, AT.producerEpoch);
    bytes.writeInt32BE(sequence, AT.baseSequence);
    bytes.writeInt32BE(batch.count, AT.count);
    bytes.set(records, AT.records);
    bytes.writeUInt32BE(checksumOf(bytes), AT.crc);
    return bytes;
  };
}
