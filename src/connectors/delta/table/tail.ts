import { hasCode, TailraceError } from '../../../errors.ts';
import type { Columns, StoredRow } from '../columns/column.ts';
import { type AddFile, logPath, pathOf, readCommit } from '../log/actions.ts';
import { Snapshot } from '../log/snapshot.ts';
import { checkMetadata, checkProtocol } from '../log/support.ts';
import { type Batches, rebatch } from '../parquet/read.ts';
import type { Storage } from '../storage/port.ts';
import { readDataFiles } from './data-files.ts';
import { sortRows } from './sort.ts';

export interface TailPosition {
  readonly tableId: string;
  /** The commit to read next, of which the first `rows` are done. */
  readonly version: number;
  readonly rows: number;
  /** Whether that commit stands for the whole table as it then was. */
  readonly whole: boolean;
}

export interface TailBatch {
  /** Empty for a commit that appended nothing. */
  readonly rows: readonly StoredRow[];
  readonly from: TailPosition;
  /** Its version is higher than `from`'s if these rows end their commit. */
  readonly next: TailPosition;
}

export interface TailOptions {
  readonly columns: Columns;
  /** Restores the order of rows when the whole table has to be read. */
  readonly sort?: { readonly by: string; readonly scratch: Storage };
  readonly skipChanges?: boolean;
}

const BATCH_ROWS = 500;

/** Reads the rows that each commit appended, in commit order. */
export class Tail {
  readonly #storage: Storage;
  readonly #options: TailOptions;
  readonly #openedAt: number;
  readonly tableId: string;

  private constructor(storage: Storage, options: TailOptions, tableId: string, openedAt: number) {
    this.#storage = storage;
    this.#options = options;
    this.tableId = tableId;
    this.#openedAt = openedAt;
  }

  /** Undefined if there is no table yet. */
  static async open(storage: Storage, options: TailOptions): Promise<Tail | undefined> {
    const { protocol, metadata, version } = await Snapshot.load(storage);
    if (!protocol || !metadata) return undefined;
    checkProtocol(storage.location, 'read', protocol);
    checkMetadata(storage.location, 'read', metadata, options.columns);
    return new Tail(storage, options, metadata.id, version);
  }

  /** The first commit if all of the history can still be read, or else the table as it is now. */
  async beginning(): Promise<TailPosition> {
    const whole = !(await this.#hasHistory());
    return { tableId: this.tableId, version: whole ? this.#openedAt : 0, rows: 0, whole };
  }

  /** Ends when it has caught up. */
  async *read(start: TailPosition): AsyncGenerator<TailBatch> {
    if (start.tableId !== this.tableId) throw this.#replaced();
    let from = start;
    try {
      for (let source = await this.#rowsAt(from); source; source = await this.#rowsAt(from)) {
        const end = { ...from, version: from.version + 1, rows: 0, whole: false };
        let held: StoredRow[] | undefined;
        for await (const rows of rebatch(skip(source, from.rows), BATCH_ROWS)) {
          if (held) {
            const next = { ...from, rows: from.rows + held.length };
            yield { rows: held, from, next };
            from = next;
          }
          held = rows;
        }
        yield { rows: held ?? [], from, next: end };
        from = end;
      }
    } catch (cause) {
      if (!hasCode(cause, 'INPUT_LOST')) throw cause;
      const advice =
        `A vacuum or log clean-up has overtaken this reader at version ${from.version}. Restore the files, or start ` +
        'over with a reset application and a new target, which reads the table as it is now.';
      throw new TailraceError('INPUT_LOST', `${cause.message} ${advice}`, { cause });
    }
  }

  async #rowsAt({ version, whole }: TailPosition): Promise<Batches | undefined> {
    const { columns, sort } = this.#options;
    if (!whole) {
      const files = await this.#appendedAt(version);
      return files && readDataFiles(this.#storage, columns, files);
    }
    const snapshot = await Snapshot.load(this.#storage, version);
    if (snapshot.version !== version) throw this.#lost(version);
    // In an order that does not depend on which checkpoint was read, so that a position means the same rows again.
    const age = (a: AddFile, b: AddFile): number => Number(a.modificationTime) - Number(b.modificationTime);
    const files = [...snapshot.files.values()].sort((a, b) => age(a, b) || (a.path < b.path ? -1 : 1));
    const rows = readDataFiles(this.#storage, columns, files);
    return sort ? sortRows(rows, { columns, ...sort }) : rows;
  }

  async #appendedAt(version: number): Promise<AddFile[] | undefined> {
    const { location } = this.#storage;
    let actions = await readCommit(this.#storage, version);
    if (!actions) {
      if ((await this.#storage.size(logPath(version - 1))) !== undefined) return undefined;
      const latest = await Snapshot.load(this.#storage);
      if (latest.metadata?.id !== this.tableId || latest.version < version - 1) throw this.#replaced();
      if (latest.version < version) return undefined;
      actions = await readCommit(this.#storage, version);
      if (!actions) throw this.#lost(version);
    }
    for (const { protocol, metaData } of version > this.#openedAt ? actions : []) {
      if (protocol) checkProtocol(location, 'read', protocol);
      if (metaData) checkMetadata(location, 'read', metaData, this.#options.columns);
    }
    if (!actions.some(({ remove }) => remove?.dataChange))
      return actions.flatMap(({ add }) => (add?.dataChange ? [add] : []));
    if (this.#options.skipChanges) return [];
    throw new TailraceError(
      'UNSUPPORTED_FORMAT',
      `Commit ${version} of the Delta table ${location} updates or deletes rows, and only appends can be followed. ` +
        'To pass over such commits, set skipChanges, or the setting skip-changes.',
    );
  }

  async #hasHistory(): Promise<boolean> {
    for (let version = 0; version <= this.#openedAt; version++) {
      const actions = await readCommit(this.#storage, version);
      if (!actions) return false;
      for (const { add, remove } of actions) {
        if (remove?.dataChange) return false;
        if (add?.dataChange && (await this.#storage.size(pathOf(add))) === undefined) return false;
      }
    }
    return true;
  }

  #lost(version: number): TailraceError {
    return new TailraceError('INPUT_LOST', `The Delta table ${this.#storage.location} has lost commit ${version}.`);
  }

  #replaced(): TailraceError {
    return new TailraceError(
      'TABLE_MISMATCH',
      `${this.#storage.location} is no longer the Delta table that this application was following. ` +
        'Put that table back, or start over with a reset application and a new target.',
    );
  }
}

async function* skip(batches: Batches, count: number): AsyncGenerator<readonly StoredRow[]> {
  let left = count;
  for await (const batch of batches) {
    if (left < batch.length) yield batch.slice(left);
    left = Math.max(0, left - batch.length);
  }
}
