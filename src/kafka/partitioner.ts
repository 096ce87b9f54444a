import type { Payload } from './records/batch.ts';

const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;
const encoder = new TextEncoder();
const scratch = new Uint8Array(1024);

/** The partition that Kafka's Java producer picks for this key. */
export function partitionFor(key: Payload, partitions: number): number {
  const hash = typeof key === 'string' ? hashText(key) : murmur2(key, key.length);
  return (hash & 0x7fffffff) % partitions;
}

function hashText(text: string): number {
  const length = text.length;
  if (length <= scratch.length) {
    let allBits = 0;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      allBits |= code;
      scratch[i] = code;
    }
    if (allBits < 0x80) return murmur2(scratch, length);
  }
  const bytes = encoder.encode(text);
  return murmur2(bytes, bytes.length);
}

function murmur2(bytes: Uint8Array, length: number): number {
  let hash = SEED ^ length;
  const tail = length & ~3;
  for (let i = 0; i < tail; i += 4) {
    const word = Math.imul(bytes[i] | (bytes[i + 1] << 8) | (bytes[i + 2] << 16) | (bytes[i + 3] << 24), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (tail < length) {
    for (let i = tail; i < length; i++) hash ^= bytes[i] << ((i - tail) * 8);
    hash = Math.imul(hash, MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}
