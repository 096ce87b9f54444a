import snappy from 'snappy';
import { checkSize } from './compressor.ts';

/** Java clients wrap their blocks in this framing; librdkafka writes one bare block. Everyone reads both. */
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

export function compress(bytes: Buffer): Buffer {
  return snappy.compressSync(bytes);
}

export function decompress(bytes: Buffer, limit: number): Buffer {
  if (!XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length))) return expand(bytes, limit);
  const blocks: Buffer[] = [];
  let total = 0;
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    if (end > bytes.length) throw new Error('A snappy block is cut short.');
    const block = expand(bytes.subarray(at + 4, end), limit - total);
    blocks.push(block);
    total += block.length;
    at = end;
  }
  return Buffer.concat(blocks);
}

function expand(block: Buffer, limit: number): Buffer {
  let size = 0;
  for (let at = 0; at < 5; at++) {
    size += (block[at] & 0x7f) * 128 ** at;
    if (!(block[at] & 0x80)) break;
  }
  checkSize(size, limit);
  return snappy.uncompressSync(block, { asBuffer: true }) as Buffer;
}
