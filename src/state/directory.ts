import { randomUUID } from 'node:crypto';
import { endOfPrefix } from '../codecs/binary.ts';
import { TailraceError } from '../errors.ts';
import type { MemoryUse } from './committed-table.ts';
import type { Disk } from './disk.ts';
import { CHECKPOINT_PREFIX, type Checkpoint, Shard } from './shard.ts';

const FORMAT_VERSION = 1;
const IDENTITY_KEY = 'i';

interface Identity {
  readonly format: number;
  readonly instanceId: string;
}

export function shardId(operator: string, partition: number): string {
  return `${operator}/${partition}`;
}

/**
 * All of an instance's committed state, on one disk and within one memory budget. Half of that budget is for changes
 * that wait for the disk, so that a key which many commits update is written once, and half is cache.
 */
export class StateDirectory {
  /** Stable across restarts, so that a restarted process fences what it left open. */
  readonly instanceId: string;
  readonly #disk: Disk;
  readonly #budgetBytes: number;
  readonly #shards = new Map<string, Shard>();
  readonly #memory: MemoryUse = { unflushedBytes: 0, cached: (bytes) => this.#noteCached(bytes) };
  #youngBytes = 0;

  private constructor(disk: Disk, instanceId: string, budgetBytes: number) {
    this.#disk = disk;
    this.instanceId = instanceId;
    this.#budgetBytes = budgetBytes;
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
    return this.#memory.unflushedBytes > this.#budgetBytes / 2;
  }

  /** One shard at a time, since each batch is a copy. */
  async flush(): Promise<void> {
    for (const shard of this.#shards.values()) await shard.flush();
  }

  #add(id: string, checkpoint: Checkpoint | undefined): Shard {
    const shard = new Shard(id, checkpoint, this.#disk, this.#memory);
    this.#shards.set(id, shard);
    return shard;
  }

  #noteCached(bytes: number): void {
    this.#youngBytes += bytes;
    if (this.#youngBytes <= this.#budgetBytes / 4) return;
    this.#youngBytes = 0;
    for (const shard of this.#shards.values()) shard.ageCaches();
  }
}
