import { type Binary, endOfPrefix } from '../codecs/binary.ts';
import type { Change, Disk, Entry } from './disk.ts';

/** What two strings and their place in a Map cost on the heap, beyond their characters. */
const ENTRY_OVERHEAD_BYTES = 80;
/** A table with fewer entries on disk is read into the cache whole. */
const WARM_ENTRIES = 512;

/** The heap that all tables of a directory hold between them. */
export interface MemoryUse {
  unflushedBytes: number;
  /** Called with the bytes that have entered the young generation of a cache. */
  cached(bytes: number): void;
}

function sizeOf(key: Binary, value: Binary | null): number {
  return ENTRY_OVERHEAD_BYTES + key.length + (value?.length ?? 0);
}

/** One table's committed entries: changes that the disk has yet to get, over a cache, over the disk. */
export class CommittedTable {
  readonly #disk: Disk;
  readonly #prefix: Binary;
  readonly #memory: MemoryUse;
  #unflushed = new Map<Binary, Binary | null>();
  #unflushedBytes = 0;
  #flushing: Map<Binary, Binary | null> | undefined;
  // Dropping the older of two generations evicts the least recently used entries without tracking each use.
  #young = new Map<Binary, Binary>();
  #old = new Map<Binary, Binary>();
  /** Whether the cache holds all that the disk does, so that a miss needs no read. */
  #complete: boolean;

  constructor(disk: Disk, prefix: Binary, memory: MemoryUse, emptyOnDisk: boolean) {
    this.#disk = disk;
    this.#prefix = prefix;
    this.#memory = memory;
    this.#complete = emptyOnDisk;
  }

  get(key: Binary): Binary | undefined {
    let changed = this.#unflushed.get(key);
    if (changed === undefined) changed = this.#flushing?.get(key);
    if (changed !== undefined) return changed ?? undefined;

    const young = this.#young.get(key);
    if (young !== undefined) return young;
    const value = this.#old.get(key) ?? (this.#complete ? undefined : this.#disk.get(this.#prefix + key));
    if (value !== undefined) this.#cache(key, value);
    return value;
  }

  apply(key: Binary, value: Binary | null): void {
    const replaced = this.#unflushed.get(key);
    let growth = replaced === undefined ? 0 : -sizeOf(key, replaced);
    if (value === null && !this.#mayBeOnDisk(key)) {
      this.#unflushed.delete(key);
    } else {
      this.#unflushed.set(key, value);
      growth += sizeOf(key, value);
    }
    this.#unflushedBytes += growth;
    this.#memory.unflushedBytes += growth;
  }

  /** Sets the unflushed changes aside for the disk. They stay readable here until `endFlush`. */
  beginFlush(): Iterable<Change> {
    this.#flushing = this.#unflushed;
    this.discardUnflushed();
    return prefixed(this.#prefix, this.#flushing);
  }

  endFlush(): void {
    for (const [key, value] of this.#flushing ?? []) {
      this.#old.delete(key);
      if (value === null) this.#young.delete(key);
      else this.#cache(key, value);
    }
    this.#flushing = undefined;
  }

  discardUnflushed(): void {
    this.#unflushed = new Map();
    this.#memory.unflushedBytes -= this.#unflushedBytes;
    this.#unflushedBytes = 0;
  }

  ageCache(): void {
    for (const key of this.#old.keys()) {
      if (this.#young.has(key)) continue;
      this.#complete = false;
      break;
    }
    this.#old = this.#young;
    this.#young = new Map();
  }

  /** Spares a small table all reads of the disk. Not to be called while a flush may run. */
  async warm(): Promise<void> {
    if (this.#complete) return;
    const entries = await this.scanDisk('', endOfPrefix(''), WARM_ENTRIES);
    this.#complete = entries.length < WARM_ENTRIES;
    for (const [key, value] of entries) this.#cache(key, value);
  }

  async scanDisk(from: Binary, to: string, limit: number): Promise<Entry[]> {
    const entries = await this.#disk.scan(this.#prefix + from, this.#prefix + to, limit);
    return entries.map(([key, value]) => [key.slice(this.#prefix.length), value]);
  }

  #mayBeOnDisk(key: Binary): boolean {
    return !this.#complete || this.#young.has(key) || this.#old.has(key) || this.#flushing?.has(key) === true;
  }

  #cache(key: Binary, value: Binary): void {
    this.#young.set(key, value);
    this.#memory.cached(sizeOf(key, value));
  }
}

function* prefixed(prefix: Binary, changes: Iterable<Change>): Iterable<Change> {
  for (const [key, value] of changes) yield [prefix + key, value];
}
