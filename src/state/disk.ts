import type { Binary } from '../codecs/binary.ts';

/** A new value, or null for a deletion. */
export type Change = readonly [key: Binary, value: Binary | null];
export type Entry = readonly [key: Binary, value: Binary];

/** A sorted key-value store. Failures are STATE_DIRECTORY_FAILED. */
export interface Disk {
  get(key: Binary): Binary | undefined;
  /** In order: a crash or a failure may keep the first changes without the rest, but never the other way round. */
  write(changes: Iterable<Change>): Promise<void>;
  /** The first entries from `from`, and before `to`. */
  scan(from: Binary, to: string, limit: number): Promise<Entry[]>;
  /** Deletes every key with the prefix, though not atomically. */
  clear(prefix: Binary): Promise<void>;
  close(): Promise<void>;
}
