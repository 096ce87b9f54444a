import { type Binary, delimit } from '../codecs/binary.ts';
import { CommittedTable, type MemoryUse } from './committed-table.ts';
import type { Change, Disk, Entry } from './disk.ts';

export const CHECKPOINT_PREFIX = 'c';
const DATA_PREFIX = 'd';

/**
 * How far into which changelog a local state's entries reach. It goes to disk after them, so a crash can leave entries
 * that are ahead of it, which replaying the changelog only writes again.
 */
export interface Checkpoint {
  readonly topicId: string;
  readonly offset: number;
  /** When the local state was last known to have all of its changelog up to `offset`. */
  readonly time: number;
}

/** The committed state of one operator in one partition. It outlives the tasks that use it. */
export class LocalState {
  readonly id: string;
  readonly #disk: Disk;
  readonly #memory: MemoryUse;
  readonly #prefix: Binary;
  #tables = new Map<string, CommittedTable>();
  #checkpoint: Checkpoint | undefined;
  #flushedCheckpoint: Checkpoint | undefined;
  /** Whether this object has seen every write since the local state was last empty. */
  #trackedFromEmpty = false;
  #diskWork: Promise<unknown> = Promise.resolve();

  constructor(id: string, checkpoint: Checkpoint | undefined, disk: Disk, memory: MemoryUse) {
    this.id = id;
    this.#checkpoint = this.#flushedCheckpoint = checkpoint;
    this.#disk = disk;
    this.#memory = memory;
    this.#prefix = DATA_PREFIX + delimit(id);
  }

  get checkpoint(): Checkpoint | undefined {
    return this.#checkpoint;
  }

  table(name: string): CommittedTable {
    let table = this.#tables.get(name);
    if (!table) {
      table = new CommittedTable(this.#disk, this.#prefix + delimit(name), this.#memory, this.#trackedFromEmpty);
      this.#tables.set(name, table);
    }
    return table;
  }

  /** Says that the tables now hold the changelog up to here. Call it in the same turn as their `apply`. */
  advance(checkpoint: Checkpoint): void {
    this.#checkpoint = checkpoint;
  }

  flush(): Promise<void> {
    return this.#inOrder(async () => {
      const checkpoint = this.#checkpoint;
      if (checkpoint === this.#flushedCheckpoint) return;
      const tables = [...this.#tables.values()];
      const changes = tables.map((table) => table.beginFlush());
      await this.#disk.write(concat([...changes, [[CHECKPOINT_PREFIX + this.id, JSON.stringify(checkpoint)]]]));
      for (const table of tables) table.endFlush();
      this.#flushedCheckpoint = checkpoint;
    });
  }

  /** Forgets everything. The checkpoint goes first, so that an interrupted wipe is never taken for state. */
  wipe(): Promise<void> {
    return this.#inOrder(async () => {
      for (const table of this.#tables.values()) table.discard();
      this.#tables = new Map();
      this.#checkpoint = this.#flushedCheckpoint = undefined;
      await this.#disk.write([[CHECKPOINT_PREFIX + this.id, null]]);
      await this.#disk.clear(this.#prefix);
      this.#trackedFromEmpty = true;
    });
  }

  /** Resolves once the disk work asked for so far is done. */
  idle(): Promise<unknown> {
    return this.#diskWork;
  }

  warm(): Promise<unknown> {
    return this.#inOrder(() => Promise.all([...this.#tables.values()].map((table) => table.warm())));
  }

  /** A table's entries in key order, with all that was committed before the call. */
  async scan(table: string, from: Binary, to: string, limit: number): Promise<Entry[]> {
    await this.flush();
    return this.table(table).scanDisk(from, to, limit);
  }

  evict(share: number): void {
    for (const table of this.#tables.values()) table.evict(share);
  }

  /** A failure also fails all later work: a checkpoint must never land on top of a lost batch. */
  #inOrder<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#diskWork.then(work);
    this.#diskWork = done;
    return done;
  }
}

function* concat(parts: readonly Iterable<Change>[]): Iterable<Change> {
  for (const part of parts) yield* part;
}
