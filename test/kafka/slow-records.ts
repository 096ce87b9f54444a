import type { Header } from '../../src/kafka/records/batch.ts';

// Kafka's record format written the obvious way, from its specification, to check the fast codec against.

export interface SlowRecord {
  offset: number;
  timestamp: number;
  key: Buffer | null;
  value: Buffer | null;
  headers: Header[];
}

export interface SlowBatch {
  baseOffset: number;
  /** Beyond the last record's, where compaction has removed the last. */
  lastOffset?: number;
  records: SlowRecord[];
  attributes?: number;
  producerId?: number;
  producerEpoch?: number;
  sequence?: number;
  compress?: (bytes: Buffer) => Buffer;
}

function varint(value: number) {
  const bytes = [];
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) + 128);
  return Buffer.from([...bytes, Number(rest)]);
}

function field(bytes: Uint8Array | null) {
  return bytes === null ? varint(-1) : Buffer.concat([varint(bytes.length), bytes]);
}

export function int(bytes: number, value: number) {
  return Buffer.from(
    BigInt.asUintN(bytes * 8, BigInt(value))
      .toString(16)
      .padStart(bytes * 2, '0'),
    'hex',
  );
}

function crc32c(bytes: Buffer) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  }
  return ~crc >>> 0;
}

export function slowRecords(records: SlowRecord[], baseOffset: number) {
  return Buffer.concat(
    records.map(({ offset, timestamp, key, value, headers }) =>
      field(
        Buffer.concat([
          int(1, 0),
          varint(timestamp - records[0].timestamp),
          varint(offset - baseOffset),
          field(key),
          field(value),
          varint(headers.length),
          ...headers.flatMap(([name, content]) => [field(Buffer.from(name)), field(content)]),
        ]),
      ),
    ),
  );
}

export function slowBatch(batch: SlowBatch) {
  const { baseOffset, records, lastOffset = records.at(-1)?.offset ?? baseOffset, compress = (bytes) => bytes } = batch;
  const checked = Buffer.concat([
    int(2, batch.attributes ?? 0),
    int(4, lastOffset - baseOffset),
    int(8, records[0]?.timestamp ?? -1),
    int(8, Math.max(-1, ...records.map(({ timestamp }) => timestamp))),
    int(8, batch.producerId ?? -1),
    int(2, batch.producerEpoch ?? -1),
    int(4, batch.sequence ?? -1),
    int(4, records.length),
    compress(slowRecords(records, baseOffset)),
  ]);
  const unchecked = [int(8, baseOffset), int(4, checked.length + 9), int(4, -1), int(1, 2), int(4, crc32c(checked))];
  return Buffer.concat([...unchecked, checked]);
}

export function slowMarker(offset: number, producerId: number, committed: boolean) {
  const marker = { offset, timestamp: 1, key: int(4, committed ? 1 : 0), value: int(6, 0), headers: [] };
  return slowBatch({ baseOffset: offset, records: [marker], attributes: 0x30, producerId });
}
