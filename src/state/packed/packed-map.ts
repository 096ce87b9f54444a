import type { Binary } from '../../codecs/binary.ts';
import { Entry } from './entry.ts';
import { EntryLog } from './entry-log.ts';
import { HashIndex, hashOf } from './hash-index.ts';

const keepAll = (): boolean => true;

/**
 * A map of bytes to bytes outside the JavaScript heap. The garbage collector never walks it, its size is known exactly,
 * and a small entry takes a third of what it would in a Map. An `Entry` holds until the next `compact` or `sweep`.
 */
export class PackedMap {
  readonly #log = new EntryLog();
  readonly #index = new HashIndex(this.#log);

  get bytes(): number {
    return this.#log.bytes + this.#index.bytes;
  }

  find(key: Binary): Entry | undefined {
    return this.#index.find(key);
  }

  /** For a key that is not there. */
  add(key: Binary, value: Binary | null, flags: number): Entry {
    const entry = this.#log.append(Entry.wordsFor(key, value));
    entry.fill(key, hashOf(key), value, flags);
    this.#index.add(entry);
    return entry;
  }

  /** Gives the key's entry a value, and returns it: in a new place, if it has outgrown its old one. */
  update(entry: Entry, key: Binary, value: Binary | null): Entry {
    const words = Entry.wordsFor(key, value);
    if (words <= entry.words) {
      entry.value = value;
      return entry;
    }
    const grown = this.#log.append(words);
    grown.fill(key, entry.hash, value, entry.flags);
    this.#index.move(entry, grown);
    this.#log.remove(entry);
    return grown;
  }

  delete(entry: Entry): void {
    this.#index.delete(entry);
    this.#log.remove(entry);
  }

  /** Takes the flag from each entry that has it, oldest first. The map may change during the walk. */
  take(flag: number): Iterable<Entry> {
    return this.#log.take(flag);
  }

  /** A short step towards winning back what removed entries took up, if that is more than a third. */
  compact(): void {
    if (this.#log.removedBytes * 3 > this.#log.bytes) this.#sweepOldest(keepAll);
  }

  /** Shows entries to `keep`, oldest first and each once at most, until it has deleted enough to free `bytes`. */
  sweep(bytes: number, keep: (entry: Entry) => boolean): void {
    const target = this.bytes - bytes;
    for (let left = this.#log.chunkCount; left > 0 && this.bytes > target; left--) this.#sweepOldest(keep);
  }

  #sweepOldest(keep: (entry: Entry) => boolean): void {
    this.#log.dropOldest((entry) => {
      if (!keep(entry)) return this.#index.delete(entry);
      const copy = this.#log.append(entry.words);
      copy.copyFrom(entry);
      this.#index.move(entry, copy);
    });
  }
}
