import type { Binary } from '../codecs/binary.ts';
import { NotReady } from '../codecs/codec.ts';
import { messageOf, TailraceError } from '../errors.ts';
import type { Cells, Format } from './cells.ts';
import type { CommittedTable } from './committed-table.ts';

/** What a slot and its place in a Map cost on the heap, beyond its key and value. */
const SLOT_BYTES = 96;

interface Slot<V> {
  readonly key: Binary;
  value: V | undefined;
  changed: boolean;
  /** What it counts for in the open memory. */
  bytes: number;
  /** Whether the layers below are known to lack the key, so that deleting it writes nothing. */
  readonly absentBelow: boolean;
  /** Once sealed: what the commit writes, null for a deletion, and undefined if it writes nothing. */
  stored: Binary | null | undefined;
}

/** Roughly the memory that the open layers of some overlays hold between them. */
export interface OpenMemory {
  bytes: number;
}

/**
 * A table's uncommitted changes. The open layer holds values as they are, so that a key is decoded and encoded once in
 * a commit however often it changes. The sealed layer below it is the commit in flight.
 */
export class Overlay<V> implements Cells<V> {
  readonly #name: string;
  readonly #committed: CommittedTable;
  readonly #format: Format<V>;
  readonly #memory: OpenMemory;
  #open = new Map<Binary, Slot<V>>();
  #sealed: Map<Binary, Slot<V>> | undefined;
  /** A callback mostly uses one key several times over. */
  #last: Slot<V> | undefined;
  /** Values are not encoded until they are sealed, so the last ones that were stand for them. */
  #usualValueBytes = 0;

  constructor(name: string, committed: CommittedTable, format: Format<V>, memory: OpenMemory) {
    this.#name = name;
    this.#committed = committed;
    this.#format = format;
    this.#memory = memory;
  }

  get(key: Binary): V | undefined {
    return (this.#find(key) ?? this.#load(key)).value;
  }

  set(key: Binary, value: V | undefined): void {
    const slot = this.#find(key) ?? this.#add(key, undefined, false, 0);
    if (!slot.changed) this.#countAtLeast(slot, this.#usualValueBytes);
    slot.value = value;
    slot.changed = true;
  }

  delete(key: Binary): void {
    const slot = this.#find(key);
    if (!slot?.absentBelow) return this.set(key, undefined);
    this.#open.delete(key);
    this.#last = undefined;
    this.#memory.bytes -= slot.bytes;
  }

  /** Closes the open layer, and hands its net changes to `log`. */
  seal(log: (key: Binary, value: Binary | null) => void): void {
    if (this.#open.size === 0) return;
    let bytes = 0;
    let changes = 0;
    for (const slot of this.#open.values()) {
      const { key, value, changed, absentBelow } = slot;
      slot.value = undefined;
      if (changed) changes++;
      if (!changed || (value === undefined && absentBelow)) continue;
      slot.stored = value === undefined ? null : this.#write(value);
      bytes += key.length + (slot.stored?.length ?? 0);
      log(key, slot.stored);
    }
    if (changes > 0) this.#usualValueBytes = Math.ceil(bytes / changes);
    this.#sealed = this.#open;
    this.#open = new Map();
    this.#last = undefined;
  }

  /** The sealed changes have been committed. */
  confirm(): void {
    if (!this.#sealed) return;
    for (const { key, stored } of this.#sealed.values()) if (stored !== undefined) this.#committed.apply(key, stored);
    this.#sealed = undefined;
  }

  #find(key: Binary): Slot<V> | undefined {
    const last = this.#last;
    if (last !== undefined && last.key === key) return last;
    this.#last = this.#open.get(key);
    return this.#last;
  }

  #load(key: Binary): Slot<V> {
    const sealed = this.#sealed?.get(key)?.stored;
    const stored = sealed === undefined ? (this.#committed.get(key) ?? null) : sealed;
    if (stored === null) return this.#add(key, undefined, true, 0);
    return this.#add(key, readStored(this.#name, this.#format, stored), false, stored.length);
  }

  #add(key: Binary, value: V | undefined, absentBelow: boolean, valueBytes: number): Slot<V> {
    const slot: Slot<V> = { key, value, changed: false, bytes: 0, absentBelow, stored: undefined };
    this.#open.set(key, slot);
    this.#last = slot;
    this.#countAtLeast(slot, valueBytes);
    return slot;
  }

  #countAtLeast(slot: Slot<V>, valueBytes: number): void {
    const growth = Math.max(SLOT_BYTES + valueBytes - slot.bytes, 0);
    slot.bytes += growth;
    this.#memory.bytes += growth;
  }

  #write(value: V): Binary {
    try {
      return this.#format.write(value);
    } catch (cause) {
      if (cause instanceof NotReady) throw cause;
      const message = `A value in the store '${this.#name}' cannot be encoded: ${messageOf(cause)}`;
      throw new TailraceError('PROCESSING_FAILED', message, { cause });
    }
  }
}

/** State that cannot be read is no fault of the record at hand, so this error is never dead-lettered. */
export function readStored<V>(table: string, format: Format<V>, stored: Binary): V {
  try {
    return format.read(stored);
  } catch (cause) {
    if (cause instanceof NotReady) throw cause;
    const message = `The codec of the store '${table}' cannot read what is stored there: ${messageOf(cause)}`;
    throw new TailraceError('TOPOLOGY_CHANGED', message, { cause });
  }
}
