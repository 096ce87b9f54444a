import { randomUUID } from 'node:crypto';
import { endOfPrefix } from '../codecs/binary.ts';
import { TailraceError } from '../errors.ts';
import type { MemoryUse } from './committed-table.ts';
import type { Disk } from './disk.ts';
import { CHECKPOINT_PREFIX, type Checkpoint, LocalState } from './local-state.ts';

const FORMAT_VERSION = 1;
const IDENTITY_KEY = 'i';
/** Of the budget, how much may wait for the disk, and how much an eviction frees. */
const DIRTY_SHARE = 3 / 4;
const EVICTED_SHARE = 1 / 8;

interface Identity {
  readonly format: number;
  readonly instanceId: string;
}

export function localStateId(operator: string, partition: number): string {
  return `${operator}/${partition}`;
}

/**
 * All of an instance's committed state, on one disk and within one memory budget. Changes wait in memory for as long as
 * that allows, so that a key which many commits update is written once.
 */
export class StateDirectory {
  /** Stable across restarts, so that a restarted process fences what it left open. */
  readonly instanceId: string;
  flushing: Promise<void> | undefined;
  readonly #disk: Disk;
  readonly #budgetBytes: number;
  readonly #localStates = new Map<string, LocalState>();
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

  localState(id: string): LocalState {
    return this.#localStates.get(id) ?? this.#add(id, undefined);
  }

  /** The local states that hold something. */
  stored(): LocalState[] {
    return [...this.#localStates.values()].filter((localState) => localState.checkpoint);
  }

  /** How much waits for the disk, where 1 is as much as may. What a flush has begun to write does not count. */
  get backlog(): number {
    return this.#memory.dirtyBytes / (this.#budgetBytes * DIRTY_SHARE);
  }

  async flush(): Promise<void> {
    for (const localState of this.#localStates.values()) await localState.flush();
  }

  /** Starts a flush, unless `flushing` is one that is still under way. */
  flushInBackground(): Promise<void> {
    this.flushing ??= this.flush().finally(() => {
      this.flushing = undefined;
    });
    return this.flushing;
  }

  #add(id: string, checkpoint: Checkpoint | undefined): LocalState {
    const localState = new LocalState(id, checkpoint, this.#disk, this.#memory);
    this.#localStates.set(id, localState);
    return localState;
  }

  #keepToBudget(): void {
    if (this.#memory.bytes <= this.#evictAboveBytes) return;
    for (const localState of this.#localStates.values())
      localState.evict(Math.max(EVICTED_SHARE, 1 - this.#budgetBytes / this.#memory.bytes));
    // If little could go, as while the disk is behind, the next try waits, or every write would walk all the entries.
    this.#evictAboveBytes = Math.max(this.#budgetBytes, this.#memory.bytes + (this.#budgetBytes * EVICTED_SHARE) / 2);
  }
}
