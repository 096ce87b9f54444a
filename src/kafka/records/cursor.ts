import { viewOf } from '../../codecs/views.ts';
import { TailraceError } from '../../errors.ts';
import type { Header, RecordBatch } from './batch.ts';

const MAX_VARINT_SCALE = 2 ** 63;

/** Walks the records of a batch. Keys, values and headers cost nothing until they are asked for. */
export class RecordCursor {
  offset: number;
  timestamp = -1;

  readonly #batch: RecordBatch;
  readonly #bytes: Buffer;
  readonly #memory: ArrayBufferLike;
  readonly #memoryStart: number;
  #remaining: number;
  #at = 0;
  #recordEnd = 0;
  #keyStart = 0;
  #keyLength = -1;
  #valueStart = 0;
  #valueLength = -1;

  constructor(batch: RecordBatch) {
    this.offset = batch.baseOffset - 1;
    this.#batch = batch;
    this.#bytes = batch.records;
    this.#memory = batch.records.buffer;
    this.#memoryStart = batch.records.byteOffset;
    this.#remaining = batch.count;
  }

  /** Moves to the next record, or returns false after the last. */
  next(): boolean {
    this.#at = this.#recordEnd;
    if (this.#remaining <= 0) {
      if (this.#at !== this.#bytes.length) throw this.#corrupt();
      return false;
    }
    this.#remaining--;
    const length = this.#varint();
    this.#recordEnd = this.#at + length;
    if (length < 0 || this.#recordEnd > this.#bytes.length) throw this.#corrupt();

    const batch = this.#batch;
    this.#at++; // The attributes byte is unused.
    const timestampDelta = this.#varint();
    this.timestamp = batch.appendTime ? batch.maxTimestamp : batch.baseTimestamp + timestampDelta;
    const offset = batch.baseOffset + this.#varint();
    if (offset <= this.offset) throw this.#corrupt();
    this.offset = offset;
    this.#keyLength = this.#varint();
    this.#keyStart = this.#skip(this.#keyLength);
    this.#valueLength = this.#varint();
    this.#valueStart = this.#skip(this.#valueLength);
    return true;
  }

  key(): Buffer | null {
    return this.#view(this.#keyStart, this.#keyLength);
  }

  value(): Buffer | null {
    return this.#view(this.#valueStart, this.#valueLength);
  }

  headers(): Header[] {
    this.#at = this.#valueStart + Math.max(this.#valueLength, 0);
    const headers: Header[] = [];
    for (let count = this.#varint(); count > 0; count--) {
      const name = this.#field();
      if (name === null) throw this.#corrupt();
      headers.push([name.toString(), this.#field()]);
    }
    if (this.#at !== this.#recordEnd) throw this.#corrupt();
    return headers;
  }

  #field(): Buffer | null {
    const length = this.#varint();
    return this.#view(this.#skip(length), length);
  }

  #view(start: number, length: number): Buffer | null {
    return length < 0 ? null : viewOf(this.#memory, this.#memoryStart + start, length);
  }

  /** Steps over a field, whose length is -1 for null, and returns where it starts. */
  #skip(length: number): number {
    const start = this.#at;
    if (length > 0) this.#at += length;
    if (length < -1 || this.#at > this.#recordEnd) throw this.#corrupt();
    return start;
  }

  /** Reads a zigzag varint. Nearly all have one byte or two. */
  #varint(): number {
    const bytes = this.#bytes;
    const at = this.#at;
    if (at + 1 >= bytes.length || bytes[at] & bytes[at + 1] & 0x80) return this.#longVarint();
    const long = bytes[at] >> 7;
    const zigzag = (bytes[at] & 0x7f) | ((bytes[at + 1] << 7) & (0 - long));
    this.#at = at + 1 + long;
    return (zigzag >> 1) ^ (0 - (zigzag & 1));
  }

  /** By arithmetic, since bit operators would cut a timestamp delta to 32 bits. */
  #longVarint(): number {
    const bytes = this.#bytes;
    if (this.#at >= bytes.length) throw this.#corrupt();
    let byte = bytes[this.#at++];
    const negative = byte & 1;
    let magnitude = (byte & 0x7f) >>> 1;
    for (let scale = 64; byte & 0x80; scale *= 128) {
      if (this.#at >= bytes.length || scale > MAX_VARINT_SCALE) throw this.#corrupt();
      byte = bytes[this.#at++];
      magnitude += (byte & 0x7f) * scale;
    }
    return negative ? -magnitude - 1 : magnitude;
  }

  #corrupt(): TailraceError {
    return new TailraceError('CORRUPT_BATCH', `The batch at offset ${this.#batch.baseOffset} has a malformed record.`);
  }
}
