import lz4 from 'lz4-napi';
import { checkSize } from './compressor.ts';

const MAGIC = 0x184d2204;
const INDEPENDENT_BLOCKS = 0x20;
const BLOCK_CHECKSUMS = 0x10;
const CONTENT_SIZE = 0x08;
const CONTENT_CHECKSUM = 0x04;
const STORED = 0x80000000;
const MIN_MATCH = 4;
/** How many times its compressed size a block may be given without being measured. */
const MAX_SLACK = 32;

export function compress(bytes: Buffer): Buffer {
  return lz4.compressFrameSync(bytes);
}

/**
 * Walks the frame itself, because the library's block call is twice as fast as its frame call and can be bounded.
 * The frame's own checksums are skipped: the batch's CRC covers the same bytes.
 */
export function decompress(frame: Buffer, limit: number): Buffer {
  const flags = frame[4];
  if (frame.readUInt32LE(0) !== MAGIC || !(flags & INDEPENDENT_BLOCKS)) {
    throw new Error('Not an LZ4 frame of independent blocks.');
  }
  const fullBlock = 1 << (8 + 2 * ((frame[5] >> 4) & 7));
  const trailer = flags & BLOCK_CHECKSUMS ? 4 : 0;
  const blocks: Buffer[] = [];
  let total = 0;
  let at = flags & CONTENT_SIZE ? 15 : 7;
  for (let word = frame.readUInt32LE(at); word !== 0; ) {
    const end = at + 4 + (word & ~STORED);
    const nextWord = frame.readUInt32LE(end + trailer);
    if (word & STORED) {
      total += end - at - 4;
      checkSize(total, limit);
      blocks.push(frame.subarray(at + 4, end));
    } else {
      // Measuring costs as much as expanding. But without it, every small batch would hold on to a full block of memory.
      const roomy = (end - at) * MAX_SLACK >= fullBlock && total + fullBlock <= limit;
      const size = roomy ? fullBlock : expandedSize(frame, at + 4, end);
      checkSize(total + size, limit);
      blocks.push(expand(frame.subarray(at, end), size));
      total += blocks[blocks.length - 1].length;
    }
    at = end + trailer;
    word = nextWord;
  }
  if (at + (flags & CONTENT_CHECKSUM ? 8 : 4) !== frame.length) throw new Error('The LZ4 frame has the wrong length.');
  return blocks.length === 1 ? blocks[0] : Buffer.concat(blocks);
}

/** The library wants the expanded size just where the frame has the compressed one, so it borrows that word. */
function expand(block: Buffer, size: number): Buffer {
  block.writeUInt32LE(size);
  try {
    return lz4.uncompressSync(block);
  } finally {
    block.writeUInt32LE(block.length - 4);
  }
}

function expandedSize(bytes: Buffer, start: number, end: number): number {
  let size = 0;
  for (let at = start; at < end; ) {
    const token = bytes[at++];
    let literals = token >> 4;
    if (literals === 15) {
      do literals += bytes[at];
      while (bytes[at++] === 255 && at < end);
    }
    size += literals;
    at += literals + 2;
    if (at > end) break;
    size += (token & 15) + MIN_MATCH;
    if ((token & 15) === 15) {
      do size += bytes[at];
      while (bytes[at++] === 255 && at < end);
    }
  }
  return size;
}
