import crc from '@node-rs/crc32';

/** Where the fields of a format 2 batch header lie. All are big-endian. */
export const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  records: 61,
} as const;

/** The bytes that the length field does not count: the base offset and itself. */
export const LENGTH_PREFIX = 12;
export const MAGIC = 2;

export const COMPRESSION_MASK = 0x07;
export const APPEND_TIME = 0x08;
export const TRANSACTIONAL = 0x10;
export const CONTROL = 0x20;

export function checksumOf(batch: Buffer): number {
  return crc.crc32c(batch.subarray(AT.attributes));
}
