import type { Storage } from '../storage/port.ts';
import { type Action, type AddFile, logPath, type Metadata, type Protocol, readCommit, type Txn } from './actions.ts';
import { writeCheckpoint } from './checkpoint.ts';
import { findSegment, readSegment } from './history.ts';

const HOUR_MS = 3_600_000;
const UNIT_MS: Record<string, number> = {
  second: 1000,
  minute: 60_000,
  hour: HOUR_MS,
  day: 24 * HOUR_MS,
  week: 168 * HOUR_MS,
};

/** What a table's log adds up to at one version. */
export class Snapshot {
  /** -1 while there is no table. */
  version = -1;
  protocol: Protocol | undefined;
  metadata: Metadata | undefined;
  readonly files = new Map<string, AddFile>();
  readonly txns = new Map<string, Txn>();
  readonly #storage: Storage;

  private constructor(storage: Storage) {
    this.#storage = storage;
  }

  static async load(storage: Storage, version?: number): Promise<Snapshot> {
    const snapshot = new Snapshot(storage);
    const segment = await findSegment(storage, version);
    for await (const actions of readSegment(storage, segment)) snapshot.#apply(actions);
    snapshot.version = segment.version;
    return snapshot;
  }

  /** Catches up with the log. The result replaces this snapshot. */
  async update(): Promise<Snapshot> {
    for (;;) {
      const actions = await readCommit(this.#storage, this.version + 1);
      if (!actions) break;
      this.#apply(actions);
      this.version++;
    }
    // Clean-up deletes the oldest commits first, so a missing next commit means "none yet" only while ours is there.
    return (await this.#storage.size(logPath(this.version))) === undefined ? Snapshot.load(this.#storage) : this;
  }

  property(name: string): string | undefined {
    return this.metadata?.configuration?.[name] ?? undefined;
  }

  checkpoint(): Promise<void> {
    return writeCheckpoint(this.#storage, this.version, this.#state());
  }

  #apply(actions: readonly Action[]): void {
    for (const { protocol, metaData, add, remove, txn } of actions) {
      if (protocol) this.protocol = protocol;
      if (metaData) this.metadata = metaData;
      if (remove) this.files.delete(remove.path);
      if (add) this.files.set(add.path, add);
      if (txn) this.txns.set(txn.appId, txn);
    }
  }

  async *#state(): AsyncGenerator<Action[]> {
    yield [{ protocol: this.protocol }, { metaData: this.metadata }];
    yield Array.from(this.txns.values(), (txn) => ({ txn }));
    for (const add of this.files.values()) yield [{ add }];

    // Vacuum finds dead files by their tombstones. A merged table has very many, so they are streamed, never held.
    const expiry = Date.now() - this.#tombstoneRetention();
    const segment = await findSegment(this.#storage, this.version);
    const recent = new Map<string, Action>();
    const tombstones = (actions: readonly Action[]): Action[] =>
      actions.filter(
        ({ remove }) => remove && !this.files.has(remove.path) && (remove.deletionTimestamp ?? 0) > expiry,
      );
    for await (const actions of readSegment(this.#storage, { ...segment, checkpointFiles: [] })) {
      for (const action of tombstones(actions)) recent.set(action.remove?.path as string, action);
    }
    yield [...recent.values()];
    for await (const actions of readSegment(this.#storage, { ...segment, version: segment.checkpointVersion })) {
      yield tombstones(actions).filter(({ remove }) => !recent.has(remove?.path as string));
    }
  }

  /** An interval that cannot be read keeps tombstones for good, which is the safe side. */
  #tombstoneRetention(): number {
    const interval = this.property('delta.deletedFileRetentionDuration') ?? '1 week';
    const match = /^(?:interval )?(\d+) (second|minute|hour|day|week)s?$/.exec(interval.toLowerCase());
    return match ? Number(match[1]) * UNIT_MS[match[2]] : Infinity;
  }
}
