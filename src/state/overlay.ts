import type { Binary } from '../codecs/binary.ts';
import { NotReady } from '../codecs/codec.ts';
import { messageOf, TailraceError } from '../errors.ts';
import type { Cells, Format } from './cells.ts';
import type { CommittedTable } from './committed-table.ts';

interface Slot<V> {
  value: V | undefined;
  changed: boolean;
  /** Whether the layers below are known to lack the key, so that deleting it writes nothing. */
  readonly absentBelow: boolean;
}

/**
 * A table's uncommitted changes. The open layer holds values as they are, so that a key is decoded and encoded once in
 * a commit however often it changes. The sealed layer below it is the commit in flight.
 */
export class Overlay<V> implements Cells<V> {
  readonly #name: string;
  readonly #committed: CommittedTable;
  readonly #format: Format<V>;
  #open = new Map<Binary, Slot<V>>();
  #sealed: Map<Binary, Binary | null> | undefined;

  constructor(name: string, committed: CommittedTable, format: Format<V>) {
    this.#name = name;
    this.#committed = committed;
    this.#format = format;
  }

  get(key: Binary): V | undefined {
    const slot = this.#open.get(key);
    if (slot) return slot.value;
    const sealed = this.#sealed?.get(key);
    const stored = sealed === undefined ? this.#committed.get(key) : (sealed ?? undefined);
    const value = stored === undefined ? undefined : readStored(this.#name, this.#format, stored);
    this.#open.set(key, { value, changed: false, absentBelow: stored === undefined });
    return value;
  }

  set(key: Binary, value: V | undefined): void {
    const slot = this.#open.get(key);
    if (slot) {
      slot.value = value;
      slot.changed = true;
    } else {
      this.#open.set(key, { value, changed: true, absentBelow: false });
    }
  }

  delete(key: Binary): void {
    this.set(key, undefined);
  }

  /** Closes the open layer, and returns its net changes. */
  seal(): ReadonlyMap<Binary, Binary | null> {
    const sealed = new Map<Binary, Binary | null>();
    for (const [key, { value, changed, absentBelow }] of this.#open) {
      if (!changed) continue;
      if (value !== undefined) sealed.set(key, this.#write(value));
      else if (!absentBelow) sealed.set(key, null);
    }
    this.#open = new Map();
    this.#sealed = sealed;
    return sealed;
  }

  /** The sealed changes have been committed. */
  confirm(): void {
    for (const [key, value] of this.#sealed ?? []) this.#committed.apply(key, value);
    this.#sealed = undefined;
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
