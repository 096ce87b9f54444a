import type { Compression } from './compressor.ts';

/** In the order of their numbers in a batch's attributes. */
export const COMPRESSION_TYPES = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type CompressionType = (typeof COMPRESSION_TYPES)[number];

const LOADERS: Record<CompressionType, () => Promise<Compression>> = {
  none: async () => ({ compress: (bytes) => bytes, decompress: (bytes) => bytes }),
  async gzip() {
    const { gzipSync, gunzipSync } = await import('node:zlib');
    return { compress: gzipSync, decompress: (bytes, limit) => gunzipSync(bytes, { maxOutputLength: limit }) };
  },
  snappy: () => import('./snappy.ts'),
  lz4: () => import('./lz4.ts'),
  zstd: async () => (await import('./zstd.ts')).loadZstd(),
};

const loaded = new Map<CompressionType, Promise<Compression>>();

/** Each library is loaded when it is first needed, to keep starts short. */
export function loadCompression(type: CompressionType): Promise<Compression> {
  const compression = loaded.get(type) ?? LOADERS[type]();
  loaded.set(type, compression);
  return compression;
}
