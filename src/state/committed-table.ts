import { type Binary, endOfPrefix } from '../codecs/binary.ts';
import type { Change, Disk, Entry } from './disk.ts';
import type { Entry as Held } from './packed/entry.ts';
import { PackedMap } from './packed/packed-map.ts';

/** Roughly what an entry costs in the index. */
const INDEX_BYTES = 24;
/** A table with fewer entries on disk is read into memory whole. */
const WARM_ENTRIES = 512;

/** It has changed since the last flush began. */
const DIRTY = 1;
/** The flush in progress has yet to come to it. */
const OWED = 2;
/** It is part of the flush in progress. */
const FLUSHING = 4;
/** The disk may have a value for its key. */
const ON_DISK = 8;
/** It was read since an eviction last came by, and so is spared the next. */
const USED = 16;

/** The memory that all tables of a directory hold between them. */
export interface MemoryUse {
  bytes: number;
  /** The part of that which waits for the disk. */
  dirtyBytes: number;
  /** Called after `bytes` has grown. */
  check(): void;
}

function dirtySizeOf({ flags, words }: Held): number {
  return flags & DIRTY ? INDEX_BYTES + words * 4 : 0;
}

/** One table's committed entries: a write-back cache over the disk. A null value is a deletion that the disk has yet to get. */
export class CommittedTable {
  readonly #disk: Disk;
  readonly #prefix: Binary;
  readonly #memory: MemoryUse;
  readonly #held = new PackedMap();
  #countedBytes = 0;
  #dirtyBytes = 0;
  /** Whether memory holds all that the disk does, so that a miss needs no read. */
  #complete: boolean;

  constructor(disk: Disk, prefix: Binary, memory: MemoryUse, emptyOnDisk: boolean) {
    this.#disk = disk;
    this.#prefix = prefix;
    this.#memory = memory;
    this.#complete = emptyOnDisk;
  }

  get(key: Binary): Binary | undefined {
    const held = this.#held.find(key);
    if (held) {
      held.flags |= USED;
      return held.value ?? undefined;
    }
    const value = this.#complete ? undefined : this.#disk.get(this.#prefix + key);
    if (value !== undefined) {
      this.#held.add(key, value, ON_DISK);
      this.#keepToBudget();
    }
    return value;
  }

  apply(key: Binary, value: Binary | null): void {
    const known = this.#held.find(key);
    if (known) this.#countDirty(-dirtySizeOf(known));
    const held = known
      ? this.#held.update(known, key, value)
      : this.#held.add(key, value, this.#complete ? 0 : ON_DISK);
    if (value === null && !(held.flags & ON_DISK)) {
      this.#held.delete(held);
    } else {
      held.flags |= DIRTY;
      this.#countDirty(dirtySizeOf(held));
    }
    this.#keepToBudget();
  }

  /** The changes that the disk has yet to get, each as it is when it is reached. They stay in memory until `endFlush`. */
  beginFlush(): Iterable<Change> {
    for (const held of this.#held.take(DIRTY)) held.flags |= OWED | FLUSHING | ON_DISK;
    this.#countDirty(-this.#dirtyBytes);
    return this.#owed();
  }

  endFlush(): void {
    for (const held of this.#held.take(FLUSHING)) if (held.isNull && !(held.flags & DIRTY)) this.#held.delete(held);
    this.#recount();
  }

  /** Gives back up to this share of its memory, oldest entries first, from among those that the disk has. */
  evict(share: number): void {
    this.#held.sweep(this.#held.bytes * share, (held) => {
      const kept = (held.flags & (DIRTY | FLUSHING | USED)) !== 0;
      held.flags &= ~USED;
      if (!kept) this.#complete = false;
      return kept;
    });
    this.#recount();
  }

  /** Gives its memory back. It must not be used again. */
  discard(): void {
    this.#held.sweep(Number.POSITIVE_INFINITY, () => false);
    this.#recount();
    this.#countDirty(-this.#dirtyBytes);
  }

  /** Spares a small table all reads of the disk. Not to be called while a flush may run. */
  async warm(): Promise<void> {
    if (this.#complete) return;
    const entries = await this.scanDisk('', endOfPrefix(''), WARM_ENTRIES);
    this.#complete = entries.length < WARM_ENTRIES;
    for (const [key, value] of entries) if (!this.#held.find(key)) this.#held.add(key, value, ON_DISK);
    this.#keepToBudget();
  }

  async scanDisk(from: Binary, to: string, limit: number): Promise<Entry[]> {
    const entries = await this.#disk.scan(this.#prefix + from, this.#prefix + to, limit);
    return entries.map(([key, value]) => [key.slice(this.#prefix.length), value]);
  }

  *#owed(): Iterable<Change> {
    for (const { key, value } of this.#held.take(OWED)) yield [this.#prefix + key, value];
  }

  #keepToBudget(): void {
    this.#held.compact();
    this.#recount();
    this.#memory.check();
  }

  #recount(): void {
    this.#memory.bytes += this.#held.bytes - this.#countedBytes;
    this.#countedBytes = this.#held.bytes;
  }

  #countDirty(bytes: number): void {
    this.#dirtyBytes += bytes;
    this.#memory.dirtyBytes += bytes;
  }
}
