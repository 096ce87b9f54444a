import { type Binary, toBinary } from '../codecs/binary.ts';
import type { Payload } from './records/batch.ts';

const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;

/** The partition that Kafka's Java producer picks for this key. */
export function partitionFor(key: Payload, partitions: number): number {
  return partitionOfBinary(toBinary(key), partitions);
}

export function partitionOfBinary(key: Binary, partitions: number): number {
  return (murmur2(key) & 0x7fffffff) % partitions;
}

function murmur2(key: Binary): number {
  const { length } = key;
  let hash = SEED ^ length;
  const tail = length & ~3;
  for (let i = 0; i < tail; i += 4) {
    const bytes =
      key.charCodeAt(i) | (key.charCodeAt(i + 1) << 8) | (key.charCodeAt(i + 2) << 16) | (key.charCodeAt(i + 3) << 24);
    const word = Math.imul(bytes, MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (tail < length) {
    for (let i = tail; i < length; i++) hash ^= key.charCodeAt(i) << ((i - tail) * 8);
    hash = Math.imul(hash, MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}
