import zstd from '@bokuweb/zstd-wasm';
import { type Compression, checkSize } from './compressor.ts';

const MAGIC = 0xfd2fb528;
const SINGLE_SEGMENT = 0x20;
const CHECKSUM = 0x04;
const MAX_BLOCK_BYTES = 128 * 1024;
const REPEATED_BYTE = 1;
const COMPRESSED = 2;
const LEVEL = 3;

/** WebAssembly, because node:zlib has no zstd before Node 22. */
export async function loadZstd(): Promise<Compression> {
  await zstd.init();
  return {
    compress: (bytes) => asBuffer(zstd.compress(bytes, LEVEL)),
    decompress(bytes, limit) {
      const size = sizeBound(bytes);
      checkSize(size, limit);
      return asBuffer(zstd.decompress(bytes, { defaultHeapSize: size }));
    },
  };
}

/** The size that a frame declares or, since streaming writers declare none, the most that its blocks can hold. */
function sizeBound(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== MAGIC) throw new Error('Not a zstd frame.');
  const flags = frame[4];
  let at = (flags & SINGLE_SEGMENT ? 5 : 6) + [0, 1, 2, 4][flags & 3];
  const sizeBytes = [flags & SINGLE_SEGMENT ? 1 : 0, 2, 4, 8][flags >> 6];
  if (sizeBytes === 8) return Number(frame.readBigUInt64LE(at));
  if (sizeBytes > 0) return frame.readUIntLE(at, sizeBytes) + (sizeBytes === 2 ? 256 : 0);

  let bound = 0;
  for (let last = false; !last; ) {
    const header = frame.readUIntLE(at, 3);
    const type = (header >> 1) & 3;
    last = (header & 1) === 1;
    bound += type === COMPRESSED ? MAX_BLOCK_BYTES : header >> 3;
    at += 3 + (type === REPEATED_BYTE ? 1 : header >> 3);
  }
  if (at + (flags & CHECKSUM ? 4 : 0) !== frame.length) throw new Error('The zstd frame has the wrong length.');
  return bound;
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
