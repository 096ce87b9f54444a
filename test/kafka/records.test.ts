import fc from 'fast-check';
import lz4 from 'lz4-napi';
import { describe, expect, test } from 'vitest';
import { hasCode } from '../../src/errors.ts';
import { COMPRESSION_TYPES, loadCompression } from '../../src/kafka/records/compression.ts';
import { TOO_LARGE } from '../../src/kafka/records/compressor.ts';
import { type AbortedTransaction, decodeLog, MAX_BATCH_BYTES } from '../../src/kafka/records/decode.ts';
import { loadEncoder } from '../../src/kafka/records/encode.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import { recordsOf } from './conformance-support.ts';
import { int, type SlowRecord, slowBatch, slowMarker, slowRecords } from './slow-records.ts';

const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array));
const text = fc.oneof(fc.string({ maxLength: 80, size: 'max' }), fc.string({ unit: 'binary' }));
const payload = fc.option(fc.oneof(bytes, text));
const input = fc.record({
  key: payload,
  value: payload,
  timestamp: fc.oneof(fc.integer({ min: -1, max: 300 }), fc.integer({ min: 0, max: 8.64e15 })),
  headers: fc.array(fc.tuple(text, fc.option(bytes)), { maxLength: 3 }),
});

const row = (offset: number): SlowRecord => ({
  offset,
  timestamp: 1000 + offset,
  key: Buffer.from(`key ${offset}`),
  value: Buffer.from(`{"id":${offset},"note":"${'again '.repeat(offset % 9)}"}`),
  headers: [['source', Buffer.from('test')]],
});
const rows = (from: number, count: number) => Array.from({ length: count }, (_, index) => row(from + index));

const compressions = await Promise.all(COMPRESSION_TYPES.map(loadCompression));
const [, , snappy] = compressions;
const xerial = (plain: Buffer) => {
  const blocks = [plain.subarray(0, 100), plain.subarray(100)].map((block) => snappy.compress(block));
  const header = [Buffer.from('82534e4150505900', 'hex'), int(4, 1), int(4, 1)];
  return Buffer.concat([...header, ...blocks.flatMap((block) => [int(4, block.length), block])]);
};
const checksummed = (plain: Buffer) => lz4.compressFrameSync(plain, { blockChecksums: true, contentChecksum: true });
const FORMATS = [
  ...COMPRESSION_TYPES.map((name, attributes) => ({ name, attributes, compress: compressions[attributes].compress })),
  { name: 'snappy in xerial framing', attributes: 2, compress: xerial },
  { name: 'lz4 with checksums', attributes: 3, compress: checksummed },
];

async function read(log: Buffer, position = 0, aborted: AbortedTransaction[] = []) {
  const { batches, nextOffset } = await decodeLog({ bytes: log, aborted }, position, 'orders-0');
  return { records: recordsOf(batches).filter(({ offset }) => offset >= position), nextOffset };
}

test('the writer, the encoder and the cursor agree with the slow codec, byte for byte', async () => {
  const encode = await loadEncoder('none');
  const property = fc.property(fc.array(input), fc.integer({ min: 1, max: 1500 }), (inputs, maxBytes) => {
    const writer = new BatchWriter(maxBytes);
    for (const { key, value, timestamp, headers } of inputs) writer.append(key, value, timestamp, headers);
    const asBytes = (field: Buffer | string | null) => (field === null ? null : Buffer.from(field));
    const expected = inputs.map((record) => ({ ...record, key: asBytes(record.key), value: asBytes(record.value) }));
    for (const batch of writer.drain()) {
      const records = expected.splice(0, batch.count).map((record, offset) => ({ ...record, offset }));
      const slow = slowBatch({
        baseOffset: 0,
        records,
        attributes: 0x10,
        producerId: 2 ** 40,
        producerEpoch: 3,
        sequence: 9,
      });
      expect(encode(batch, { producerId: 2n ** 40n, producerEpoch: 3 }, 9).toString('hex')).toBe(slow.toString('hex'));
      expect(JSON.stringify(recordsOf([batch]), Object.keys(row(0)).concat('data'))).toBe(
        JSON.stringify(records, Object.keys(row(0)).concat('data')),
      );
      if (batch.count > 1) expect(batch.records.length).toBeLessThanOrEqual(maxBytes);
    }
    expect(expected).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('a fetch from anywhere, cut anywhere, gives just the committed records of its whole batches', async () => {
  const step = fc.record({
    producerId: fc.integer({ min: -1, max: 2 }),
    action: fc.constantFrom('write', 'write', 'commit', 'abort'),
    count: fc.nat(3),
    compactedAway: fc.nat(2),
    format: fc.constantFrom(...FORMATS),
  });
  const steps = fc.array(step, { maxLength: 25, size: 'max' });
  const property = fc.asyncProperty(steps, fc.nat(40), fc.nat(300), async (steps, position, cut) => {
    type Transaction = AbortedTransaction & { abortedAt?: number };
    const log: { bytes: Buffer; end: number; records: SlowRecord[]; transaction?: Transaction }[] = [];
    const open = new Map<number, Transaction>();
    for (const { producerId, action, count, compactedAway, format } of steps) {
      const baseOffset = log.at(-1)?.end ?? 0;
      const transaction =
        producerId < 0 ? undefined : (open.get(producerId) ?? { producerId, firstOffset: baseOffset });
      if (transaction && action !== 'write') {
        if (action === 'abort') transaction.abortedAt = baseOffset;
        open.delete(producerId);
        log.push({ bytes: slowMarker(baseOffset, producerId, action === 'commit'), end: baseOffset + 1, records: [] });
        continue;
      }
      if (transaction) open.set(producerId, transaction);
      const [records, end] = [rows(baseOffset, count), baseOffset + Math.max(count + compactedAway, 1)];
      const attributes = format.attributes | (transaction ? 0x10 : 0);
      const bytes = slowBatch({ ...format, baseOffset, lastOffset: end - 1, records, attributes, producerId });
      log.push({ bytes, end, records, transaction });
    }

    const served = log.filter(({ end }) => end > position);
    const all = Buffer.concat(served.map(({ bytes }) => bytes));
    const fetched = all.subarray(0, Math.max(all.length - cut, 0));
    let size = 0;
    const whole = served.filter(({ bytes }) => {
      size += bytes.length;
      return size <= fetched.length;
    });
    const transactions = new Set(log.flatMap(({ transaction }) => transaction ?? []));
    const aborted = [...transactions].filter(({ abortedAt = -1 }) => abortedAt >= position);
    const committed = whole.filter(({ transaction }) => transaction?.abortedAt === undefined);
    expect(await read(fetched, position, aborted)).toEqual({
      records: committed.flatMap(({ records }) => records).filter(({ offset }) => offset >= position),
      nextOffset: whole.at(-1)?.end ?? position,
    });
  });
  await fc.assert(property, { seed: 2, numRuns: 200 });
});

test("a batch stamped by the broker gives every record the batch's time", async () => {
  const { records } = await read(slowBatch({ baseOffset: 0, records: rows(0, 3), attributes: 0x08 }));
  expect(records.map(({ timestamp }) => timestamp)).toEqual([1002, 1002, 1002]);
});

test('an old message format is refused by name, however short the message', async () => {
  const message = Buffer.concat([int(8, 5), int(4, 14), int(4, 0), int(2, 0), int(8, -1)]);
  await expect(read(message, 5)).rejects.toThrow(/offset 5 of orders-0 is in message format 0/);
});

test('the batches before a damaged one are delivered, and the next fetch fails', async () => {
  const [good, bad] = [0, 2].map((baseOffset) => slowBatch({ baseOffset, records: rows(baseOffset, 2) }));
  bad[70] ^= 1;
  expect(await read(Buffer.concat([good, bad]))).toEqual({ records: rows(0, 2), nextOffset: 2 });
  await expect(read(bad, 2)).rejects.toThrow('The batch at offset 2 of orders-0 fails its checksum.');
});

test('an absurd length does not pass for a batch that was cut short', async () => {
  const batch = slowBatch({ baseOffset: 0, records: rows(0, 1) });
  batch[8] = 0x7f;
  await expect(read(batch)).rejects.toThrow(/malformed header/);
});

test('a batch that claims to expand beyond the limit is refused', async () => {
  const claim = Buffer.from([0x81, 0x80, 0x80, MAX_BATCH_BYTES / 2 ** 21, 0]);
  const batch = slowBatch({ baseOffset: 0, records: rows(0, 1), attributes: 2, compress: () => claim });
  await expect(read(batch)).rejects.toThrow(/expands to more than 128 MiB/);
});

describe.for(FORMATS)('$name', (format) => {
  const { decompress } = compressions[format.attributes];
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom('set', 'set', 'insert', 'remove'), fc.nat(255)), {
    minLength: 1,
    maxLength: 4,
  });
  const mutate = (original: Buffer, changes: [number, string, number][], from = 0) => {
    const mutant = [...original];
    for (const [place, kind, byte] of changes) {
      const at = from + (place % (mutant.length - from));
      mutant.splice(at, kind === 'insert' ? 0 : 1, ...(kind === 'remove' ? [] : [byte]));
    }
    return Buffer.from(mutant);
  };
  const orRefusal = <T>(attempt: Promise<T>) =>
    attempt.catch((error) => (hasCode(error, 'CORRUPT_BATCH') ? undefined : Promise.reject(error)));

  test('round-trips runs and noise over several blocks, leaves its input alone, and keeps to a limit', () => {
    const noise = Buffer.from(new Float64Array(9000).map((_, index) => Math.sin(index + 1)).buffer);
    const plains = [0, 1, 65_536, 65_537, 5_000_000].map((size) => Buffer.alloc(size, slowRecords(rows(0, 9), 0)));
    for (const plain of [...plains, noise, Buffer.alloc(300_000)]) {
      const packed = format.compress(plain);
      const copy = Buffer.from(packed);
      expect(decompress(packed, MAX_BATCH_BYTES).equals(plain)).toBe(true);
      expect(packed.equals(copy)).toBe(true);
      if (format.name === 'none' || plain.length < 2) continue;
      expect(() => decompress(packed, plain.length - 1)).toThrow(expect.objectContaining({ code: TOO_LARGE }));
    }
  });

  test('never misreads a mutated log', async () => {
    const batches = [0, 8, 16].map((baseOffset) => slowBatch({ ...format, baseOffset, records: rows(baseOffset, 8) }));
    const content = (records: SlowRecord[]) =>
      records.map(({ key, value, timestamp }) => `${key} ${value} ${timestamp}`);
    const property = fc.asyncProperty(edits, async (changes) => {
      const result = await orRefusal(read(mutate(Buffer.concat(batches), changes)));
      if (!result) return;
      // No checksum covers a base offset, so a raised one can pass for a gap left by compaction.
      expect(content(result.records)).toEqual(content(rows(0, result.records.length)));
      expect(result.records.length % 8).toBe(0);
      expect(result.nextOffset).toBe((result.records.at(-1)?.offset ?? -1) + 1);
    });
    await fc.assert(property, { seed: 3, numRuns: 200 });
  });

  test('gives records or CORRUPT_BATCH for a mutated body under a right checksum', async () => {
    const records = rows(0, 6);
    const packed = format.compress(slowRecords(records, 0));
    let refused = 0;
    const property = fc.asyncProperty(edits, async (changes) => {
      const batch = slowBatch({ ...format, baseOffset: 0, records, compress: () => mutate(packed, changes) });
      const result = await orRefusal(
        decodeLog({ bytes: batch, aborted: [] }, 0, 't').then(({ batches }) => recordsOf(batches)),
      );
      if (!result) refused++;
      else expect(result.filter(({ offset }, index) => offset > (result[index - 1]?.offset ?? -1))).toHaveLength(6);
    });
    await fc.assert(property, { seed: 4, numRuns: 200 });
    expect(refused).toBeGreaterThan(50);
    expect(await read(slowBatch({ ...format, baseOffset: 0, records }))).toEqual({ records, nextOffset: 6 });
  });
});
