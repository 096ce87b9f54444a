import { type Binary, endOfPrefix } from '../codecs/binary.ts';
import type { Change, Disk, Entry } from './disk.ts';

/** What a held entry, its two strings and its place in a Map cost on the heap, beyond their characters. */
const ENTRY_OVERHEAD_BYTES = 128;
/** A table with fewer entries on disk is read into memory whole. */
const WARM_ENTRIES = 512;

/** The disk has yet to get its value. */
const DIRTY = 1;
/** A value of its is on the way to the disk. */
const FLUSHING = 2;
/** The disk may have a value for its key. */
const ON_DISK = 4;
/** It was read since the last eviction, and so is spared the next. */
const USED = 8;
/** It has left the table, though someone may still point to it. */
const GONE = 16;

/** An entry in memory. */
export interface Held {
  readonly key: Binary;
  /** Null for a deletion that the disk has yet to get. */
  value: Binary | null;
  flags: number;
}

/** The heap that all tables of a directory hold between them. */
export interface MemoryUse {
  bytes: number;
  /** The part of that which waits for the disk. */
  dirtyBytes: number;
  /** Called after `bytes` has grown. */
  check(): void;
}

function sizeOf({ key, value }: Held): number {
  return ENTRY_OVERHEAD_BYTES + key.length + (value?.length ?? 0);
}

/** One table's committed entries: a write-back cache over the disk. */
export class CommittedTable {
  readonly #disk: Disk;
  readonly #prefix: Binary;
  readonly #memory: MemoryUse;
  readonly #held = new Map<Binary, Held>();
  #dirty: Held[] = [];
  #dirtyBytes = 0;
  #flushing: Held[] = [];
  /** Whether memory holds all that the disk does, so that a miss needs no read. */
  #complete: boolean;

  constructor(disk: Disk, prefix: Binary, memory: MemoryUse, emptyOnDisk: boolean) {
    this.#disk = disk;
    this.#prefix = prefix;
    this.#memory = memory;
    this.#complete = emptyOnDisk;
  }

  get(key: Binary): Binary | undefined {
    return this.find(key)?.value ?? undefined;
  }

  find(key: Binary): Held | undefined {
    const held = this.#held.get(key);
    if (held) held.flags |= USED;
    if (held || this.#complete) return held;
    const value = this.#disk.get(this.#prefix + key);
    if (value === undefined) return undefined;
    const read = this.#hold(key, value, ON_DISK);
    this.#memory.check();
    return read;
  }

  /** `found` is what `find` gave for the key, which spares a second look-up in a large table. */
  apply(key: Binary, value: Binary | null, found?: Held): void {
    const known = found && !(found.flags & GONE) ? found : this.#held.get(key);
    const held = known ?? this.#hold(key, null, this.#complete ? 0 : ON_DISK);
    const growth = (value?.length ?? 0) - (held.value?.length ?? 0);
    held.value = value;
    this.#memory.bytes += growth;
    // The list keeps even an entry that leaves, so that too counts until the next flush.
    this.#countDirty(held.flags & DIRTY ? growth : sizeOf(held));
    if (!(held.flags & DIRTY)) this.#dirty.push(held);
    held.flags |= DIRTY;
    if (value === null && !(held.flags & ON_DISK)) this.#release(held);
    this.#memory.check();
  }

  /** The changes that the disk has yet to get, as they are now. They stay in memory until `endFlush`. */
  beginFlush(): Iterable<Change> {
    this.#flushing = this.#dirty.filter(({ flags }) => !(flags & GONE));
    for (const held of this.#flushing) held.flags = (held.flags & ~DIRTY) | FLUSHING | ON_DISK;
    this.#dirty = [];
    this.#countDirty(-this.#dirtyBytes);
    return changesOf(
      this.#prefix,
      this.#flushing,
      this.#flushing.map(({ value }) => value),
    );
  }

  endFlush(): void {
    for (const held of this.#flushing) {
      held.flags &= ~FLUSHING;
      if (held.value === null && !(held.flags & DIRTY)) this.#release(held);
    }
    this.#flushing = [];
  }

  /** Lets go of up to this share of the entries, oldest first, from among those that the disk has. */
  evict(share: number): void {
    let left = Math.ceil(this.#held.size * share);
    for (const held of this.#held.values()) {
      if (left === 0) return;
      if (held.flags & (DIRTY | FLUSHING | USED)) {
        held.flags &= ~USED;
      } else {
        this.#release(held);
        this.#complete = false;
        left--;
      }
    }
  }

  /** Gives its memory back. It must not be used again. */
  discard(): void {
    for (const held of this.#held.values()) this.#release(held);
    this.#countDirty(-this.#dirtyBytes);
  }

  /** Spares a small table all reads of the disk. Not to be called while a flush may run. */
  async warm(): Promise<void> {
    if (this.#complete) return;
    const entries = await this.scanDisk('', endOfPrefix(''), WARM_ENTRIES);
    this.#complete = entries.length < WARM_ENTRIES;
    for (const [key, value] of entries) if (!this.#held.has(key)) this.#hold(key, value, ON_DISK);
    this.#memory.check();
  }

  async scanDisk(from: Binary, to: string, limit: number): Promise<Entry[]> {
    const entries = await this.#disk.scan(this.#prefix + from, this.#prefix + to, limit);
    return entries.map(([key, value]) => [key.slice(this.#prefix.length), value]);
  }

  #hold(key: Binary, value: Binary | null, flags: number): Held {
    const held = { key, value, flags };
    this.#held.set(key, held);
    this.#memory.bytes += sizeOf(held);
    return held;
  }

  #release(held: Held): void {
    this.#held.delete(held.key);
    this.#memory.bytes -= sizeOf(held);
    held.flags |= GONE;
  }

  #countDirty(bytes: number): void {
    this.#dirtyBytes += bytes;
    this.#memory.dirtyBytes += bytes;
  }
}

function* changesOf(prefix: Binary, entries: readonly Held[], values: readonly (Binary | null)[]): Iterable<Change> {
  for (let i = 0; i < entries.length; i++) yield [prefix + entries[i].key, values[i]];
}
