import { toBinary } from '../../codecs/binary.ts';
import { PartitionCursor } from '../../kafka/partition-cursor.ts';
import type { Reader } from '../../kafka/port.ts';
import { parseChangelogKey } from '../../state/changelog.ts';
import type { Environment } from '../environment.ts';
import type { StateStore } from './state-store.ts';

const DEFAULT_TOMBSTONE_RETENTION_MS = 86_400_000;
/** A standby's age is known only to a few probes, so a shorter retention would have it start again for ever. */
const MIN_PATIENCE_MS = 5000;
/** A tail this short is read in about the time that a takeover needs anyway. */
const ACCEPTABLE_LAG = 10_000;

/** A dead owner's open transaction looks like lag until it is fenced. After this long, the tail is taken not to be fetching. */
const OPEN_TRANSACTION_MS = 15_000;

/** Where a changelog partition ended at some time. */
export interface Probe {
  readonly time: number;
  readonly end: number;
}

/** One pass along a store's changelog partition, from the local checkpoint or else from the start. */
export class ChangelogTail {
  readonly store: StateStore;
  /** Whether it has applied all that was fetched, and so stands between two transactions. */
  drained = false;
  closed = false;
  /** How many records it has applied. */
  records = 0;
  readonly #cursor: PartitionCursor;
  readonly #from: number;
  readonly #fromScratch: boolean;
  #end: number;
  #wasDrained = false;
  #stuck = false;
  #bulk: 'none' | 'in memory' | 'flushing' = 'none';
  /** When the store was last known to have all of its changelog. */
  #completeAt: number;
  /** The oldest probe that it has yet to reach. */
  #probe: Probe | undefined;

  /** Gives the checkpoint's offset if that can be trusted, or else undefined, and then the store has to be wiped. */
  static resumeOffset(
    env: Pick<Environment, 'logger'>,
    store: StateStore,
    start: number,
    probe: Probe,
  ): number | undefined {
    const { checkpoint, id } = store.localState;
    if (!checkpoint) return undefined;
    const fits = store.offset !== undefined && checkpoint.offset >= start && checkpoint.offset <= probe.end;
    const tooOld = probe.end - checkpoint.offset > 1 && probe.time - checkpoint.time > tombstonePatienceMs(store);
    if (fits && !tooOld) return checkpoint.offset;
    env.logger.info(
      { store: id },
      `Rebuilding local state, which is ${fits ? 'too old for' : 'not from'} its changelog`,
    );
    return undefined;
  }

  constructor(store: StateStore, reader: Reader, from: number, probe: Probe) {
    const { topic, partition, localState } = store;
    this.store = store;
    this.#cursor = new PartitionCursor(reader, { topic, partition, offset: from });
    this.#from = from;
    this.#fromScratch = !localState.checkpoint;
    this.#end = probe.end;
    this.#completeAt = localState.checkpoint && probe.end - from > 1 ? localState.checkpoint.time : probe.time;
    this.#probe = probe;
    store.restore = undefined;
    this.#report();
  }

  get position(): number {
    return this.#cursor.position;
  }

  /** In offsets, behind the last known end. */
  get lag(): number {
    return Math.max(this.#end - this.position, 0);
  }

  get farBehind(): boolean {
    return !this.drained && this.lag > ACCEPTABLE_LAG;
  }

  /** Whether its task could start here with no restore to speak of. */
  get caughtUp(): boolean {
    return this.#nearEnd && this.#bulk === 'none';
  }

  /**
   * Has the disk take what a long restore has left in memory, once that is over. A task that started sooner would
   * share its first commits with that work. Gives nothing if there is nothing to begin.
   */
  settle(): Promise<void> | undefined {
    if (this.#bulk !== 'in memory' || !this.#nearEnd) return undefined;
    this.#bulk = 'flushing';
    return this.store.localState.flush().then(() => {
      this.#bulk = 'none';
    });
  }

  probed(probe: Probe): void {
    this.#end = Math.max(this.#end, probe.end);
    this.#probe ??= probe;
    this.#stuck = probe.time - this.#probe.time > OPEN_TRANSACTION_MS;
  }

  /**
   * Compaction drops tombstones in time, and a store that missed one would keep the deleted entry for good. A first pass
   * from the start is exempt, since another would be no quicker.
   */
  mayMissTombstones(now: number): boolean {
    if (this.#fromScratch && !this.#wasDrained) return false;
    const late = now - this.#completeAt > Math.max(tombstonePatienceMs(this.store), MIN_PATIENCE_MS);
    return late && this.#cursor.head() !== undefined;
  }

  /** Applies up to `limit` of the records that have been fetched, and returns how many. */
  apply(limit: number): number {
    const cursor = this.#cursor;
    const { localState, topic } = this.store;
    let applied = 0;
    try {
      let record = cursor.head();
      for (; record && applied < limit; record = cursor.head(), applied++) {
        const [table, key] = parseChangelogKey(toBinary(record.key() ?? ''), topic);
        const value = record.value();
        localState.table(table).apply(key, value && toBinary(value));
        cursor.pop();
      }
      this.drained = !record && cursor.atEnd;
    } finally {
      this.#checkpoint();
    }
    this.records += applied;
    if (!this.#wasDrained && this.records > ACCEPTABLE_LAG) this.#bulk = 'in memory';
    this.#report();
    this.#wasDrained ||= this.drained;
    return applied;
  }

  close(): void {
    if (!this.closed) this.#cursor.close();
    this.closed = true;
  }

  get #nearEnd(): boolean {
    return this.#wasDrained && !this.farBehind && !(this.#stuck && this.lag > ACCEPTABLE_LAG);
  }

  #checkpoint(): void {
    // By position, not by record: the last offsets may be a marker, aborted, or compacted away.
    const reached = this.#probe && this.position >= this.#probe.end ? this.#probe : undefined;
    if (reached) [this.#completeAt, this.#probe] = [reached.time, undefined];
    const moved = this.position > (this.store.offset ?? this.#from);
    if (moved || (reached && this.store.offset !== undefined)) this.store.advance(this.position, this.#completeAt);
  }

  #report(): void {
    const { owner, partition } = this.store;
    const total = this.#end - this.#from;
    if (total > 0) this.store.restore = { operator: owner.node.name, partition, total, done: total - this.lag };
  }
}

/** Half of how long the changelog keeps a tombstone. */
function tombstonePatienceMs({ changelog }: StateStore): number {
  return Number(changelog.config['delete.retention.ms'] ?? DEFAULT_TOMBSTONE_RETENTION_MS) / 2;
}
