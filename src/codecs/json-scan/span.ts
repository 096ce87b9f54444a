import { readBinary } from '../binary.ts';
import { byteAt, endOfDigits, isDigit, NULL_WORD, ZERO } from './tokens.ts';

/** Below this, a loop beats a call into the runtime. */
const SHORT = 768;
const MAX_SAFE_DIGITS = 15;

/** Up to this length, copying a buffer is cheaper than asking it for its memory. */
const MAX_COPIED_BYTES = 2048;

/** A buffer, and a view that has the same bytes. */
export class Memory {
  bytes: Buffer;
  view: DataView;
  /** Where the buffer starts and ends in the view. */
  start: number;
  end: number;
  #copy: { readonly bytes: Uint8Array; readonly view: DataView } | undefined;

  constructor(bytes: Buffer = Buffer.alloc(0)) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
    this.start = bytes.byteOffset;
    this.end = this.start + bytes.length;
  }

  /** For reading only. */
  load(bytes: Buffer): void {
    this.bytes = bytes;
    if (bytes.length > MAX_COPIED_BYTES) {
      this.view = new DataView(bytes.buffer);
      this.start = bytes.byteOffset;
    } else {
      this.#copy ??= scratch();
      this.#copy.bytes.set(bytes);
      this.view = this.#copy.view;
      this.start = 0;
    }
    this.end = this.start + bytes.length;
  }
}

function scratch(): { bytes: Uint8Array; view: DataView } {
  const memory = new ArrayBuffer(MAX_COPIED_BYTES);
  return { bytes: new Uint8Array(memory), view: new DataView(memory) };
}

/**
 * Where a piece of valid JSON lies in memory. An empty span stands for a member that is missing.
 *
 * It is compared and copied eight bytes at a time, as doubles. That is exact, since the only doubles that misbehave are
 * zeros and NaNs, whose bytes never occur in JSON in UTF-8.
 */
export class Span {
  readonly memory: Memory;
  /** Whether its bytes never change, so that what is made of them can be remembered by the span itself. */
  readonly fixed: boolean;
  start: number;
  end: number;

  constructor(memory: Memory, start = memory.start, end = memory.end, fixed = false) {
    this.memory = memory;
    this.fixed = fixed;
    this.start = start;
    this.end = end;
  }

  static of(text: string): Span {
    return new Span(new Memory(Buffer.from(text)));
  }

  /** For a span that is kept: it does not hold on to a pool of small buffers. */
  static constant(text: string): Span {
    return Span.of(text).copy();
  }

  get length(): number {
    return this.end - this.start;
  }

  /** -1 past the end. */
  byte(index: number): number {
    return byteAt(this.memory.view, this.start + index, this.end);
  }

  /** Whether it is missing or null. */
  isAbsent(): boolean {
    return this.length === 0 || (this.length === 4 && this.memory.view.getInt32(this.start, true) === NULL_WORD);
  }

  /** Its JSON text, unless it is missing. */
  raw(): string | undefined {
    return this.length === 0 ? undefined : this.text(0, this.length);
  }

  text(from: number, to: number): string {
    const offset = this.start - this.memory.start;
    return this.memory.bytes.toString(undefined, offset + from, offset + to);
  }

  /** As `text`, where that is known to be ASCII. */
  ascii(from: number, to: number): string {
    const offset = this.start - this.memory.start;
    return readBinary(this.memory.bytes, offset + from, offset + to);
  }

  /** A view on its bytes. */
  bytes(): Buffer {
    return this.memory.bytes.subarray(this.start - this.memory.start, this.end - this.memory.start);
  }

  /** Its value if it is just a few digits, and otherwise -1. */
  digits(): number {
    let value = 0;
    let at = 0;
    for (; isDigit(this.byte(at)); at++) value = value * 10 + (this.byte(at) & 0x0f);
    return at === this.length && at > 0 && at <= MAX_SAFE_DIGITS ? value : -1;
  }

  /** Where the digits from `index` end, if the first is no zero and the byte `terminator` or the end follows. Else -1. */
  endOfDigits(index = 0, terminator = -1): number {
    const at = endOfDigits(this.memory.view, this.start + index, this.end);
    return at >= 0 && this.byte(index) !== ZERO && byteAt(this.memory.view, at, this.end) === terminator
      ? at - this.start
      : -1;
  }

  /** A signed 32-bit hash of its bytes. */
  hash(): number {
    const { view } = this.memory;
    let hash = this.length;
    let at = this.start;
    for (; at + 4 <= this.end; at += 4) hash = mix(hash, view.getInt32(at, true));
    for (; at < this.end; at++) hash = mix(hash, view.getUint8(at));
    return hash;
  }

  /** A span that outlives the record. */
  copy(): Span {
    const bytes = Buffer.allocUnsafeSlow(this.length);
    const copy = new Span(new Memory(bytes));
    this.writeTo(copy.memory, 0);
    return copy;
  }

  equals(other: Span): boolean {
    return this.length === other.length && this.isAt(other.memory.view, other.start);
  }

  /** Whether its bytes are also in `view` at `at`. The caller sees to it that they fit. */
  isAt(view: DataView, at: number): boolean {
    const { start, length } = this;
    const own = this.memory.view;
    if (length < 8) {
      for (let i = 0; i < length; i++) if (own.getUint8(start + i) !== view.getUint8(at + i)) return false;
      return true;
    }
    const last = length - 8;
    for (let i = 0; i < last; i += 8)
      if (own.getFloat64(start + i, true) !== view.getFloat64(at + i, true)) return false;
    return own.getFloat64(start + last, true) === view.getFloat64(at + last, true);
  }

  /** Copies its bytes to `at` in the target's view, and returns where they end. */
  writeTo(target: Pick<Memory, 'bytes' | 'view' | 'start'>, at: number): number {
    const { start, length } = this;
    const own = this.memory.view;
    const view = target.view;
    if (length < 8) {
      for (let i = 0; i < length; i++) view.setUint8(at + i, own.getUint8(start + i));
    } else if (length <= SHORT) {
      const last = length - 8;
      for (let i = 0; i < last; i += 8) view.setFloat64(at + i, own.getFloat64(start + i, true), true);
      view.setFloat64(at + last, own.getFloat64(start + last, true), true);
    } else {
      target.bytes.set(this.bytes(), at - target.start);
    }
    return at + length;
  }
}

function mix(hash: number, word: number): number {
  return Math.imul(hash ^ (hash >>> 15) ^ word, 0x9e3779b1);
}
