import { type Binary, readBinary, writeBinary } from '../../codecs/binary.ts';

// An entry is these 32-bit words, then its key, then its value, rounded up to a whole word.
const FLAGS = 0;
const HASH = 1;
const WORDS = 2;
const KEY_LENGTH = 3;
/** -1 for null. */
const VALUE_LENGTH = 4;
const HEADER_WORDS = 5;

/** A block of memory that entries are appended to. */
export class Chunk {
  readonly id: number;
  readonly bytes: Buffer;
  readonly words: Int32Array;
  /** In words, where the next entry goes. */
  end = 0;
  /** Any flag that one of its entries may have. */
  flags = 0;
  next: Chunk | undefined;

  constructor(id: number, memory: ArrayBuffer) {
    this.id = id;
    this.bytes = Buffer.from(memory);
    this.words = new Int32Array(memory);
  }
}

/** A view on a key, its value and 31 flags, which lie in a chunk. */
export class Entry {
  readonly chunk: Chunk;
  /** In words. */
  readonly at: number;

  constructor(chunk: Chunk, at: number) {
    this.chunk = chunk;
    this.at = at;
  }

  static wordsFor(key: Binary, value: Binary | null): number {
    return HEADER_WORDS + ((key.length + (value?.length ?? 0) + 3) >>> 2);
  }

  /** How many it takes up. */
  get words(): number {
    return this.chunk.words[this.at + WORDS];
  }

  get hash(): number {
    return this.chunk.words[this.at + HASH];
  }

  get flags(): number {
    return this.chunk.words[this.at + FLAGS];
  }

  set flags(flags: number) {
    this.chunk.words[this.at + FLAGS] = flags;
    this.chunk.flags |= flags;
  }

  get key(): Binary {
    return readBinary(this.chunk.bytes, this.#keyStart, this.#valueStart);
  }

  get isNull(): boolean {
    return this.chunk.words[this.at + VALUE_LENGTH] < 0;
  }

  get value(): Binary | null {
    const start = this.#valueStart;
    return this.isNull ? null : readBinary(this.chunk.bytes, start, start + this.chunk.words[this.at + VALUE_LENGTH]);
  }

  /** The caller sees to it that the value fits. */
  set value(value: Binary | null) {
    this.chunk.words[this.at + VALUE_LENGTH] = value?.length ?? -1;
    if (value !== null) writeBinary(value, this.chunk.bytes, this.#valueStart);
  }

  hasKey(key: Binary): boolean {
    if (this.chunk.words[this.at + KEY_LENGTH] !== key.length) return false;
    const { bytes } = this.chunk;
    const start = this.#keyStart;
    for (let i = 0; i < key.length; i++) if (bytes[start + i] !== key.charCodeAt(i)) return false;
    return true;
  }

  fill(key: Binary, hash: number, value: Binary | null, flags: number): void {
    const { words, bytes } = this.chunk;
    words[this.at + HASH] = hash;
    words[this.at + WORDS] = Entry.wordsFor(key, value);
    words[this.at + KEY_LENGTH] = key.length;
    writeBinary(key, bytes, this.#keyStart);
    this.value = value;
    this.flags = flags;
  }

  copyFrom({ chunk, at, words, flags }: Entry): void {
    for (let i = 0; i < words; i++) this.chunk.words[this.at + i] = chunk.words[at + i];
    this.flags = flags;
  }

  get #keyStart(): number {
    return (this.at + HEADER_WORDS) * 4;
  }

  get #valueStart(): number {
    return this.#keyStart + this.chunk.words[this.at + KEY_LENGTH];
  }
}
