import { randomUUID } from 'node:crypto';
import { endOfPrefix } from '../codecs/binary.ts';
import { TailraceError } from '../errors.ts';
import type { MemoryUse } from './committed-table.ts';
import type { Disk } from './disk.ts';
import { CHECKPOINT_PREFIX, type Checkpoint, Shard } from './shard.ts';

const FORMAT_VERSION = 1;
const IDENTITY_KEY = 'i';
/** Of the budget, how much may wait for the disk, and how much an eviction frees. */
const DIRTY_SHARE = 3 / 4;
const EVICTED_SHARE = 1 / 8;

interface Identity {
  readonly format: number;
  readonly instanceId: string;
}

export function shardId(operator: string, partition: number): string {
  return `${operator}/${partition}`;
}

/**
 * All of an instance's committed state, on one disk and within one memory budget. Changes wait in memory for as long as
 * that allows, so that a key which many commits update is written once.
 */
export class StateDirectory {
  /** Stable across restarts, so that a restarted process fences what it left open. */
  readonly instanceId: string;
  readonly #disk: Disk;
  readonly #budgetBytes: number;
  readonly #shards = new Map<string, Shard>();
  readonly #memory: MemoryUse = { bytes: 0, dirtyBytes: 0, check: () => this.#keepToBudget() };
  #evictAboveBytes: number;

  private constructor(disk: Disk, instanceId: string, budgetBytes: number) {
    this.#disk = disk;
    this.instanceId = instanceId;
    this.#budgetBytes = this.#evictAboveBytes = budgetBytes;
  }

  static async open(disk: Disk, budgetBytes: number, newInstanceId: string = randomUUID()): Promise<StateDirectory> {
    const stored = disk.get(IDENTITY_KEY);
    const identity: Identity = stored ? JSON.parse(stored) : { format: FORMAT_VERSION, instanceId: newInstanceId };
    if (identity.format !== FORMAT_VERSION) {
      const problem = `The state directory is in format ${identity.format}, and this tailrace reads format ${FORMAT_VERSION}.`;
      throw new TailraceError('UNSUPPORTED_FORMAT', `${problem} Upgrade tailrace, or use another --state-dir.`);
    }
    if (!stored) await disk.write([[IDENTITY_KEY, JSON.stringify(identity)]]);

    const directory = new StateDirectory(disk, identity.instanceId, budgetBytes);
    const checkpoints = await disk.scan(CHECKPOINT_PREFIX, endOfPrefix(CHECKPOINT_PREFIX), Number.POSITIVE_INFINITY);
    for (const [key, value] of checkpoints) directory.#add(key.slice(CHECKPOINT_PREFIX.length), JSON.parse(value));
    return directory;
  }

  shard(id: string): Shard {
    return this.#shards.get(id) ?? this.#add(id, undefined);
  }

  /** The shards that hold something. */
  stored(): Shard[] {
    return [...this.#shards.values()].filter((shard) => shard.checkpoint);
  }

  get needsFlush(): boolean {
    return this.#memory.dirtyBytes > this.#budgetBytes * DIRTY_SHARE;
  }

  async flush(): Promise<void> {
    for (const shard of this.#shards.values()) await shard.flush();
  }

  #add(id: string, checkpoint: Checkpoint | undefined): Shard {
    const shard = new Shard(id, checkpoint, this.#disk, this.#memory);
    this.#shards.set(id, shard);
    return shard;
  }

  #keepToBudget(): void {
    if (this.#memory.bytes <= this.#evictAboveBytes) return;
    for (const shard of this.#shards.values())
      shard.evict(Math.max(EVICTED_SHARE, 1 - this.#budgetBytes / this.#memory.bytes));
    // If little could go, as while the disk is behind, the next try waits, or every write would walk all the entries.
    this.#evictAboveBytes = Math.max(this.#budgetBytes, this.#memory.bytes + (this.#budgetBytes * EVICTED_SHARE) / 2);
  }
}
