import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { messageOf } from '../../errors.ts';
import type { RecordBatch } from '../../kafka/records/batch.ts';
import { damaged, type SavedFile } from './manifest.ts';

// A file is a run of frames. Each has this big-endian header, and then one batch's records in Kafka's layout, deflated.
const AT = { length: 0, count: 4, baseTimestamp: 8, maxTimestamp: 16 };
const HEADER_BYTES = 24;

export async function writeBatches(
  directory: string,
  name: string,
  batches: AsyncIterable<RecordBatch>,
): Promise<SavedFile> {
  const file = await open(join(directory, name), 'wx');
  const hash = createHash('sha256');
  let [records, bytes] = [0, 0];
  try {
    for await (const batch of batches) {
      const frame = frameOf(batch);
      await file.writeFile(frame);
      hash.update(frame);
      records += batch.count;
      bytes += frame.length;
    }
    await file.sync();
  } finally {
    await file.close();
  }
  return { name, records, bytes, sha256: hash.digest('hex') };
}

export async function verifyFile(directory: string, saved: SavedFile, onRead: (bytes: number) => void): Promise<void> {
  const path = pathOf(directory, saved);
  const hash = createHash('sha256');
  try {
    for await (const chunk of createReadStream(path)) {
      hash.update(chunk);
      onRead(chunk.length);
    }
  } catch (cause) {
    throw damaged(`${path} cannot be read: ${messageOf(cause)}.`, cause);
  }
  if (hash.digest('hex') !== saved.sha256) throw damaged(`${path} does not match its checksum.`);
}

/** Of a file that has been verified. */
export async function* readBatches(directory: string, saved: SavedFile): AsyncGenerator<RecordBatch> {
  const path = pathOf(directory, saved);
  const file = await open(path);
  let position = 0;
  const read = async (length: number): Promise<Buffer> => {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
    if (bytesRead < length) throw damaged(`${path} has been cut short.`);
    position += length;
    return buffer;
  };
  try {
    while (position < saved.bytes) {
      const header = await read(HEADER_BYTES);
      yield {
        baseOffset: 0,
        baseTimestamp: Number(header.readBigInt64BE(AT.baseTimestamp)),
        maxTimestamp: Number(header.readBigInt64BE(AT.maxTimestamp)),
        appendTime: false,
        count: header.readUInt32BE(AT.count),
        records: inflateRawSync(await read(header.readUInt32BE(AT.length))),
      };
    }
  } finally {
    await file.close();
  }
}

function frameOf({ records, count, baseTimestamp, maxTimestamp }: RecordBatch): Buffer {
  const body = deflateRawSync(records, { level: 1 });
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32BE(body.length, AT.length);
  header.writeUInt32BE(count, AT.count);
  header.writeBigInt64BE(BigInt(baseTimestamp), AT.baseTimestamp);
  header.writeBigInt64BE(BigInt(maxTimestamp), AT.maxTimestamp);
  return Buffer.concat([header, body]);
}

function pathOf(directory: string, { name }: SavedFile): string {
  return join(directory, basename(name));
}
