import { isAscii, SHORT_TEXT, writeBinary } from '../../codecs/binary.ts';
import type { Header, Payload, RecordBatch } from './batch.ts';

const FIRST_CAPACITY = 4096;
/** From here on, a zigzagged number is no longer exact. */
const MAX_DELTA = 2 ** 52;
const SIZE_BY_LEADING_ZEROS = Uint8Array.from({ length: 33 }, (_, zeros) => Math.ceil((32 - zeros) / 7) || 1);
const NO_HEADERS: readonly Header[] = [];
const NO_BYTES = Buffer.alloc(0);

export type TextEncoding = 'utf8' | 'latin1';

/** Lays records out in batches of at most `maxBytes`. A record larger than that gets a batch of its own. */
export class BatchWriter {
  readonly #maxBytes: number;
  readonly #encoding: TextEncoding;
  #batches: RecordBatch[] = [];
  #bytes: Buffer = NO_BYTES;
  #at = 0;
  #count = 0;
  #baseTimestamp = 0;
  #maxTimestamp = 0;
  /** The last batch's size, as a guess at the next one's. */
  #expectedBytes = 0;

  /** With `latin1`, each character of a string is one byte, as in state. */
  constructor(maxBytes: number, encoding: TextEncoding = 'utf8') {
    this.#maxBytes = maxBytes;
    this.#encoding = encoding;
  }

  /** Copies a record in, and returns the bytes that it takes. `timestamp` is a whole number of milliseconds. */
  append(
    key: Payload | null,
    value: Payload | null,
    timestamp: number,
    headers: readonly Header[] = NO_HEADERS,
  ): number {
    const keyLength = this.#lengthOf(key);
    const valueLength = this.#lengthOf(value);
    let fieldsSize = fieldSize(keyLength) + fieldSize(valueLength) + varintSize(headers.length);
    if (headers.length > 0) fieldsSize += this.#sizeOfHeaders(headers);

    const atMost = fieldsSize + 21; // The length, attributes, and the two deltas.
    if (this.#at + atMost > this.#maxBytes || Math.abs(timestamp - this.#baseTimestamp) >= MAX_DELTA)
      this.#closeBatch();
    if (this.#at + atMost > this.#bytes.length) this.#grow(this.#at + atMost);
    if (this.#count === 0) this.#baseTimestamp = this.#maxTimestamp = timestamp;
    else if (timestamp > this.#maxTimestamp) this.#maxTimestamp = timestamp;

    const start = this.#at;
    const timestampDelta = timestamp - this.#baseTimestamp;
    this.#varint(1 + varintSize(timestampDelta) + varintSize(this.#count) + fieldsSize);
    this.#bytes[this.#at++] = 0;
    this.#varint(timestampDelta);
    this.#varint(this.#count++);
    this.#field(key, keyLength);
    this.#field(value, valueLength);
    this.#varint(headers.length);
    if (headers.length > 0) this.#headers(headers);
    return this.#at - start;
  }

  /** Hands over everything appended since the last call. */
  drain(): RecordBatch[] {
    this.#closeBatch();
    const batches = this.#batches;
    this.#batches = [];
    return batches;
  }

  #closeBatch(): void {
    if (this.#count === 0) return;
    this.#batches.push({
      baseOffset: 0,
      baseTimestamp: this.#baseTimestamp,
      maxTimestamp: this.#maxTimestamp,
      appendTime: false,
      count: this.#count,
      records: this.#bytes.subarray(0, this.#at),
    });
    this.#expectedBytes = this.#at;
    this.#bytes = NO_BYTES;
    this.#at = this.#count = 0;
  }

  #grow(needed: number): void {
    const roomy = Math.max(FIRST_CAPACITY, this.#bytes.length * 2, Math.ceil(this.#expectedBytes * 1.25));
    const bytes = Buffer.allocUnsafe(Math.max(needed, Math.min(roomy, this.#maxBytes)));
    this.#bytes.copy(bytes, 0, 0, this.#at);
    this.#bytes = bytes;
  }

  #sizeOfHeaders(headers: readonly Header[]): number {
    let size = 0;
    for (const [name, content] of headers) size += fieldSize(this.#lengthOf(name)) + fieldSize(this.#lengthOf(content));
    return size;
  }

  #headers(headers: readonly Header[]): void {
    for (const [name, content] of headers) {
      this.#field(name, this.#lengthOf(name));
      this.#field(content, this.#lengthOf(content));
    }
  }

  #field(payload: Payload | null, length: number): void {
    this.#varint(length);
    if (payload === null) return;
    const bytes = this.#bytes;
    const at = this.#at;
    if (typeof payload !== 'string') bytes.set(payload, at);
    else if (length === payload.length) writeBinary(payload, bytes, at);
    else bytes.write(payload, at, this.#encoding);
    this.#at += length;
  }

  #lengthOf(payload: Payload | null): number {
    if (payload === null) return -1;
    if (typeof payload !== 'string' || this.#encoding === 'latin1') return payload.length;
    return payload.length <= SHORT_TEXT && isAscii(payload) ? payload.length : Buffer.byteLength(payload);
  }

  #varint(value: number): void {
    const bytes = this.#bytes;
    let at = this.#at;
    if (isSmall(value)) {
      let rest = (value << 1) ^ (value >> 31);
      for (; rest >= 128; rest >>= 7) bytes[at++] = rest | 0x80;
      bytes[at] = rest;
    } else {
      let rest = zigzag(value);
      for (; rest >= 128; rest = Math.floor(rest / 128)) bytes[at++] = (rest & 0x7f) | 0x80;
      bytes[at] = rest;
    }
    this.#at = at + 1;
  }
}

/** Whether bit operators can zigzag it. */
function isSmall(value: number): boolean {
  return value >= -0x40000000 && value < 0x40000000;
}

function zigzag(value: number): number {
  return value < 0 ? -value * 2 - 1 : value * 2;
}

function varintSize(value: number): number {
  if (isSmall(value)) return SIZE_BY_LEADING_ZEROS[Math.clz32((value << 1) ^ (value >> 31))];
  let size = 1;
  for (let limit = 128, encoded = zigzag(value); encoded >= limit; limit *= 128) size++;
  return size;
}

function fieldSize(length: number): number {
  return varintSize(length) + Math.max(length, 0);
}
