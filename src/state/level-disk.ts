import { rm } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Level } from 'level';
import { type Binary, endOfPrefix } from '../codecs/binary.ts';
import { messageOf, TailraceError } from '../errors.ts';
import type { Logger } from '../logger.ts';
import type { Change, Disk, Entry } from './disk.ts';

/** Building a batch is synchronous, so a large one gives way to heartbeats and commits this often. */
const CHANGES_PER_TURN = 2048;
/** LevelDB maps its open tables into memory, so few are kept open. */
const OPTIONS = { writeBufferSize: 8 << 20, cacheSize: 8 << 20, maxOpenFiles: 74 };

function causeOf(error: unknown): { code?: string } {
  return ((error as Error).cause ?? error) as { code?: string };
}

/** Keys and values go in as UTF-8 strings, which keeps their order and spares a Buffer for each. */
export class LevelDisk implements Disk {
  readonly #db: Level;

  private constructor(location: string) {
    this.#db = new Level(location, OPTIONS);
  }

  /** A corrupt directory is emptied, since the changelogs hold all that it did. */
  static async open(location: string, logger: Logger): Promise<LevelDisk> {
    try {
      return await new LevelDisk(location).#open();
    } catch (error) {
      if (causeOf((error as Error).cause).code !== 'LEVEL_CORRUPTION') throw error;
      logger.warn({ location }, 'The state directory is corrupt, and will be rebuilt from the changelogs');
      await rm(location, { recursive: true, force: true });
      return new LevelDisk(location).#open();
    }
  }

  get(key: Binary): Binary | undefined {
    try {
      return this.#db.getSync(key);
    } catch (error) {
      return this.#fail(error);
    }
  }

  async write(changes: Iterable<Change>): Promise<void> {
    const batch = this.#db.batch();
    let count = 0;
    for (const [key, value] of changes) {
      if (value === null) batch.del(key);
      else batch.put(key, value);
      if (++count % CHANGES_PER_TURN === 0) await nextTurn();
    }
    await batch.write().catch(this.#fail);
  }

  scan(from: Binary, to: string, limit: number): Promise<Entry[]> {
    return this.#db.iterator({ gte: from, lt: to, limit }).all().catch(this.#fail);
  }

  clear(prefix: Binary): Promise<void> {
    return this.#db.clear({ gte: prefix, lt: endOfPrefix(prefix) }).catch(this.#fail);
  }

  close(): Promise<void> {
    return this.#db.close();
  }

  async #open(): Promise<this> {
    await this.#db.open().catch(this.#fail);
    return this;
  }

  readonly #fail = (cause: unknown): never => {
    const subject = `The state directory ${this.#db.location}`;
    if (causeOf(cause).code === 'LEVEL_LOCKED') {
      const fix = 'Stop that process, or give this one its own --state-dir.';
      throw new TailraceError('STATE_DIRECTORY_LOCKED', `${subject} is locked by another process. ${fix}`, { cause });
    }
    const fix = 'Check its space and permissions, or delete it: it is rebuilt from the changelogs.';
    const message = `${subject} failed: ${messageOf(causeOf(cause))}. ${fix}`;
    throw new TailraceError('STATE_DIRECTORY_FAILED', message, { cause });
  };
}
