import type { Binary } from '../codecs/binary.ts';
import type { Change, Disk, Entry } from './disk.ts';

/** For replays and simulations. It keeps its contents when closed, as a directory would. */
export class MemoryDisk implements Disk {
  readonly #entries = new Map<Binary, Binary>();

  get(key: Binary): Binary | undefined {
    return this.#entries.get(key);
  }

  async write(changes: Iterable<Change>): Promise<void> {
    for (const [key, value] of changes) {
      if (value === null) this.#entries.delete(key);
      else this.#entries.set(key, value);
    }
  }

  async scan(from: Binary, to: string, limit: number): Promise<Entry[]> {
    const entries = [...this.#entries].filter(([key]) => key >= from && key < to);
    return entries.sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, limit);
  }

  async clear(prefix: Binary): Promise<void> {
    for (const key of this.#entries.keys()) if (key.startsWith(prefix)) this.#entries.delete(key);
  }

  async close(): Promise<void> {}
}
