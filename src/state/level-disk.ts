import { Level } from 'level';
import { type Binary, endOfPrefix } from '../codecs/binary.ts';
import { messageOf, TailraceError } from '../errors.ts';
import type { Logger } from '../logger.ts';
import type { Change, Disk, Entry } from './disk.ts';
import { BatchChain, CHAIN_RANGE } from './integrity/batch-chain.ts';
import { findUnsoundTables, tablesInUse } from './integrity/tables.ts';

/** A batch is built in one turn, and copied twice, so a large write goes in several. */
const BATCH_CHANGES = 8192;
const BATCH_BYTES = 2 << 20;
/** LevelDB maps its open tables into memory, so they are small and few are kept open. */
const OPTIONS = { writeBufferSize: 4 << 20, cacheSize: 4 << 20, maxOpenFiles: 74, maxFileSize: 1 << 20 };

// On a server `level` is classic-level, which has more than its types tell.
type Database = Level & { getProperty(name: string): string };
const classic = Level as typeof Level & { destroy(location: string): Promise<void> };

/** Keys and values go in as UTF-8 strings, which keeps their order and spares a Buffer for each. */
export class LevelDisk implements Disk {
  readonly #db: Database;
  readonly #chain: BatchChain;
  /** After a failure, no later batch is written. */
  #lastWrite: Promise<void> = Promise.resolve();

  private constructor(db: Database, chain: BatchChain) {
    this.#db = db;
    this.#chain = chain;
  }

  /** A damaged directory is emptied, since the changelogs hold all that it did. */
  static async open(location: string, logger: Logger): Promise<LevelDisk> {
    const opened = await LevelDisk.#openIfSound(location);
    if (opened instanceof LevelDisk) return opened;
    await LevelDisk.destroy(location);
    logger.warn({ location, ...opened }, 'The state directory is corrupt, and will be rebuilt from the changelogs');
    const fresh = await LevelDisk.#openIfSound(location);
    return fresh instanceof LevelDisk ? fresh : fail(location, fresh.damage);
  }

  /** Deletes LevelDB's own files and no others. Refuses a directory that is in use. */
  static destroy(location: string): Promise<void> {
    return classic.destroy(location).catch((error) => fail(location, error));
  }

  static async #openIfSound(location: string): Promise<LevelDisk | { damage: string }> {
    // Before LevelDB opens, since a compaction would copy the damage into a table with good checksums.
    const unsound = await findUnsoundTables(location);
    for (const [name, health] of unsound) if (health === 'damaged') return { damage: `${name} fails its checksums` };

    const db = new Level(location, OPTIONS) as Database;
    let damage: string;
    try {
      await db.open();
      const suspects = tablesInUse(db.getProperty('leveldb.sstables')).filter((name) => unsound.has(name));
      const [cut] = (await findUnsoundTables(location, suspects)).keys();
      const chain = cut ? undefined : await chainOf(db);
      if (chain) return new LevelDisk(db, chain);
      damage = cut ? `${cut} is cut short` : 'a batch of writes is missing';
    } catch (error) {
      damage = messageOf(causeOf(error));
      if (causeOf(error).code !== 'LEVEL_CORRUPTION' && !damage.endsWith('No such file or directory')) {
        await db.close();
        fail(location, error);
      }
    }
    await db.close();
    return { damage };
  }

  get(key: Binary): Binary | undefined {
    try {
      return this.#db.getSync(key);
    } catch (error) {
      return this.#fail(error);
    }
  }

  async write(changes: Iterable<Change>): Promise<void> {
    let batch: Change[] = [];
    let bytes = 0;
    for (const change of changes) {
      batch.push(change);
      bytes += change[0].length + (change[1]?.length ?? 0);
      if (batch.length < BATCH_CHANGES && bytes < BATCH_BYTES) continue;
      await this.#writeBatch(batch);
      [batch, bytes] = [[], 0];
    }
    if (batch.length > 0) await this.#writeBatch(batch);
  }

  scan(from: Binary, to: string, limit: number): Promise<Entry[]> {
    return this.#db.iterator({ gte: from, lt: to, limit }).all().catch(this.#fail);
  }

  /** Not LevelDB's own `clear`, whose batches could be lost unnoticed. */
  async clear(prefix: Binary): Promise<void> {
    const range = { gte: prefix, lt: endOfPrefix(prefix), limit: BATCH_CHANGES };
    for (;;) {
      const keys = await this.#db.keys(range).all().catch(this.#fail);
      if (keys.length === 0) return;
      await this.write(keys.map((key) => [key, null]));
      range.gte = keys[keys.length - 1];
    }
  }

  close(): Promise<void> {
    return this.#db.close();
  }

  /** As an array, since a chained batch keeps its native copy until it is garbage-collected. */
  #writeBatch(changes: readonly Change[]): Promise<void> {
    const operations = [...changes, ...this.#chain.link()].map(([key, value]) =>
      value === null ? { type: 'del' as const, key } : { type: 'put' as const, key, value },
    );
    this.#lastWrite = this.#lastWrite.then(() => this.#db.batch(operations));
    return this.#lastWrite.catch(this.#fail);
  }

  readonly #fail = (cause: unknown): never => fail(this.#db.location, cause);
}

function causeOf(error: unknown): { code?: string } {
  return ((error as Error).cause ?? error) as { code?: string };
}

async function chainOf(db: Database): Promise<BatchChain | undefined> {
  const links = await db.keys(CHAIN_RANGE).all();
  if (links.length > 0 || (await db.keys({ limit: 1 }).all()).length === 0) return BatchChain.resume(links);
  const problem = `${db.location} holds a LevelDB database that this tailrace did not write.`;
  throw new TailraceError('UNSUPPORTED_FORMAT', `${problem} Use another --state-dir.`);
}

function fail(location: string, cause: unknown): never {
  if (cause instanceof TailraceError) throw cause;
  const subject = `The state directory ${location}`;
  if (causeOf(cause).code === 'LEVEL_LOCKED') {
    const fix = 'Stop that process, or give this one its own --state-dir.';
    throw new TailraceError('STATE_DIRECTORY_LOCKED', `${subject} is locked by another process. ${fix}`, { cause });
  }
  const fix = 'Check its space and permissions, and start again. What it lacks is rebuilt from the changelogs.';
  throw new TailraceError('STATE_DIRECTORY_FAILED', `${subject} failed: ${messageOf(causeOf(cause))}. ${fix}`, {
    cause,
  });
}
