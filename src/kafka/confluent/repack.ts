import type { Header, RecordBatch } from '../records/batch.ts';
import { BatchWriter } from '../records/writer.ts';
import type { Message } from './addon-types.ts';

const MAX_BATCH_BYTES = 256 * 1024;

/** Lays messages out in batches again. A batch numbers its records consecutively, so a gap in the offsets ends one. */
export function* repack(messages: readonly Message[]): Generator<RecordBatch> {
  const writer = new BatchWriter(MAX_BATCH_BYTES);
  let baseOffset = messages[0]?.offset;
  for (const [index, { offset, key, value, timestamp, headers }] of messages.entries()) {
    writer.append(key, value, timestamp, headers?.map(asHeader));
    const nextOffset = messages[index + 1]?.offset;
    if (nextOffset === offset + 1) continue;
    for (const batch of writer.drain()) {
      yield { ...batch, baseOffset };
      baseOffset += batch.count;
    }
    baseOffset = nextOffset;
  }
}

/** The add-on gives each header as an object with one property. */
function asHeader(header: Record<string, Buffer>): Header {
  const [name] = Object.keys(header);
  return [name, header[name]];
}
