/** The code that node:zlib gives a result over its limit. The other formats use it too. */
export const TOO_LARGE = 'ERR_BUFFER_TOO_LARGE';

export interface Compression {
  compress(bytes: Buffer): Buffer;
  /** Throws TOO_LARGE, without allocating it, for a result of more than `limit` bytes. */
  decompress(bytes: Buffer, limit: number): Buffer;
}

export function checkSize(size: number, limit: number): void {
  if (size > limit) throw Object.assign(new RangeError(`More than ${limit} bytes.`), { code: TOO_LARGE });
}
