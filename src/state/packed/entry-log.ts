import { Chunk, Entry } from './entry.ts';

// Chunks grow with the log, since most tables are tiny.
const MIN_CHUNK_BYTES = 256;
const MAX_CHUNK_BYTES = 64 << 10;
const REMOVED = 1 << 31;

/** Full-sized chunks are used again, since the garbage collector is slow to give such memory back. */
const spare: ArrayBuffer[] = [];
const MAX_SPARE = 256;

/** Entries in the order in which they were appended. Space comes back only from the oldest end. */
export class EntryLog {
  /** All that it has allocated. */
  bytes = 0;
  /** The part of that which removed entries take up. */
  removedBytes = 0;
  readonly #chunks: (Chunk | undefined)[] = [];
  readonly #freeIds: number[] = [];
  #oldest: Chunk | undefined;
  #newest: Chunk | undefined;

  get chunkCount(): number {
    return this.#chunks.length - this.#freeIds.length;
  }

  entryAt(chunkId: number, at: number): Entry {
    return new Entry(this.#chunks[chunkId] as Chunk, at);
  }

  /** Room for an entry, which the caller fills at once. */
  append(words: number): Entry {
    const newest = this.#oldest && this.#newest;
    const chunk = newest && newest.end + words <= newest.words.length ? newest : this.#addChunk(words * 4);
    chunk.end += words;
    return new Entry(chunk, chunk.end - words);
  }

  remove(entry: Entry): void {
    entry.flags = REMOVED;
    this.removedBytes += entry.words * 4;
  }

  /** Takes the flag from each entry that has it. The log may change during the walk, and an entry that moves is met later. */
  *take(flag: number): Generator<Entry> {
    for (let chunk = this.#oldest; chunk; chunk = chunk.next) {
      if (!(chunk.flags & flag)) continue;
      chunk.flags &= ~flag;
      for (let at = 0; at < chunk.end; ) {
        const entry = new Entry(chunk, at);
        at += entry.words;
        if (!(entry.flags & flag)) continue;
        entry.flags &= ~flag;
        yield entry;
      }
    }
  }

  /** Frees the oldest chunk, once `rescue` has seen each entry that is left in it. */
  dropOldest(rescue: (entry: Entry) => void): void {
    const chunk = this.#oldest as Chunk;
    this.#oldest = chunk.next;
    this.bytes -= chunk.bytes.length;
    for (let at = 0; at < chunk.end; ) {
      const entry = new Entry(chunk, at);
      at += entry.words;
      if (entry.flags === REMOVED) this.removedBytes -= entry.words * 4;
      else rescue(entry);
    }
    // A walk that is in this chunk finds it empty, and goes on to the next.
    chunk.end = 0;
    this.#chunks[chunk.id] = undefined;
    this.#freeIds.push(chunk.id);
    if (chunk.bytes.length === MAX_CHUNK_BYTES && spare.length < MAX_SPARE)
      spare.push(chunk.words.buffer as ArrayBuffer);
  }

  #addChunk(neededBytes: number): Chunk {
    const usualBytes = Math.min(Math.max(MIN_CHUNK_BYTES, Math.floor(this.bytes / 16) * 4), MAX_CHUNK_BYTES);
    const bytes = Math.max(neededBytes, usualBytes);
    const memory = (bytes === MAX_CHUNK_BYTES && spare.pop()) || new ArrayBuffer(bytes);
    const chunk = new Chunk(this.#freeIds.pop() ?? this.#chunks.length, memory);
    this.#chunks[chunk.id] = chunk;
    this.bytes += bytes;
    if (this.#newest) this.#newest.next = chunk;
    this.#newest = chunk;
    this.#oldest ??= chunk;
    return chunk;
  }
}
