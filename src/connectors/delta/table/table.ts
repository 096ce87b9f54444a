import { randomUUID } from 'node:crypto';
import { messageOf, TailraceError } from '../../../errors.ts';
import type { Logger } from '../../../index.ts';
import type { Columns } from '../columns/column.ts';
import { type Action, type AddFile, logPath, pathOf, type Txn, writeCommit } from '../log/actions.ts';
import { schemaStringOf } from '../log/schema.ts';
import { Snapshot } from '../log/snapshot.ts';
import { checkMetadata, checkProtocol, type Use } from '../log/support.ts';
import type { Storage } from '../storage/port.ts';

const DEFAULT_CHECKPOINT_INTERVAL = 100;

/** Data files that are written but not yet part of the table, and the ones they replace. */
export interface Edit {
  readonly add: readonly AddFile[];
  readonly remove: readonly AddFile[];
}

/** A table that is open for writing. Other writers, tailrace or not, may commit at any time. */
export class Table {
  readonly storage: Storage;
  readonly columns: Columns;
  readonly #use: Exclude<Use, 'read'>;
  readonly #logger: Logger;
  #snapshot!: Snapshot;
  #checked: readonly unknown[] = [];

  private constructor(storage: Storage, columns: Columns, use: Exclude<Use, 'read'>, logger: Logger) {
    this.storage = storage;
    this.columns = columns;
    this.#use = use;
    this.#logger = logger;
  }

  /** Creates the table if the folder has none. */
  static async open(storage: Storage, columns: Columns, use: Exclude<Use, 'read'>, logger: Logger): Promise<Table> {
    const table = new Table(storage, columns, use, logger);
    table.#snapshot = await Snapshot.load(storage);
    if (table.#snapshot.version < 0) await writeCommit(storage, 0, creation(columns));
    await table.refresh();
    return table;
  }

  get snapshot(): Snapshot {
    return this.#snapshot;
  }

  /** The version that the writer `appId` last committed, or -1. */
  progressOf(appId: string): bigint {
    return BigInt(this.#snapshot.txns.get(appId)?.version ?? -1);
  }

  async refresh(): Promise<void> {
    const id = this.#snapshot.metadata?.id;
    const latest = await this.#snapshot.update();
    const { protocol, metadata } = latest;
    const { location } = this.storage;
    if (!protocol || !metadata || (id && id !== metadata.id)) {
      throw new TailraceError('TABLE_MISMATCH', `The Delta table ${location} was deleted or replaced while in use.`);
    }
    this.#snapshot = latest;
    if (protocol === this.#checked[0] && metadata === this.#checked[1]) return;
    checkProtocol(location, this.#use, protocol);
    checkMetadata(location, this.#use, metadata, this.columns);
    this.#checked = [protocol, metadata];
  }

  /**
   * Commits an edit that was made from the current snapshot, together with the writer's progress. False if a rival
   * commit has outdated it: its files are then deleted, and the snapshot is fresh for another try.
   */
  async commit(edit: Edit, txn: Txn): Promise<boolean> {
    const progress = this.progressOf(txn.appId);
    // An append depends on no file. A merge depends on all, since any new one might hold its keys.
    const seen = this.#use === 'merge' ? [...this.#snapshot.files.keys()] : undefined;
    for (;;) {
      await this.refresh();
      const { files, version } = this.#snapshot;
      const moved = seen && (seen.length !== files.size || seen.some((path) => !files.has(path)));
      if (moved || this.progressOf(txn.appId) !== progress) break;
      if (!(await writeCommit(this.storage, version + 1, this.#actionsOf(edit, txn)))) continue;
      if (await this.#landed(version + 1, txn)) return true;
    }
    await Promise.all(edit.add.map((file) => this.storage.remove(pathOf(file))));
    return false;
  }

  /** A writer that slept through a log clean-up can take a version number that no reader will visit again. */
  async #landed(version: number, txn: Txn): Promise<boolean> {
    if ((await this.storage.size(logPath(version - 1))) === undefined) {
      this.#snapshot = await Snapshot.load(this.storage);
      if (this.progressOf(txn.appId) < txn.version) {
        await this.storage.remove(logPath(version));
        return false;
      }
    }
    await this.refresh();
    const interval = Number(this.#snapshot.property('delta.checkpointInterval')) || DEFAULT_CHECKPOINT_INTERVAL;
    if (version % interval === 0) {
      await this.#snapshot.checkpoint().catch((error) => {
        this.#logger.warn({ table: this.storage.location, error: messageOf(error) }, 'Could not write a checkpoint');
      });
    }
    return true;
  }

  #actionsOf({ add, remove }: Edit, txn: Txn): Action[] {
    const tombstone = {
      dataChange: true,
      deletionTimestamp: Date.now(),
      extendedFileMetadata: true,
      partitionValues: {},
    };
    return [
      this.#use === 'append' ? commitInfo('STREAMING UPDATE', { isBlindAppend: true }) : commitInfo('MERGE'),
      { txn },
      ...remove.map(({ path, size }) => ({ remove: { path, size, ...tombstone } })),
      ...add.map((file) => ({ add: file })),
    ];
  }
}

function commitInfo(operation: string, more: object = {}): Action {
  return { commitInfo: { timestamp: Date.now(), operation, operationParameters: {}, engineInfo: 'tailrace', ...more } };
}

function creation(columns: Columns): Action[] {
  return [
    commitInfo('CREATE TABLE'),
    { protocol: { minReaderVersion: 1, minWriterVersion: 2 } },
    {
      metaData: {
        id: randomUUID(),
        format: { provider: 'parquet', options: {} },
        schemaString: schemaStringOf(columns),
        partitionColumns: [],
        configuration: {},
        createdTime: Date.now(),
      },
    },
  ];
}
