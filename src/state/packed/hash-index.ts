import { randomInt } from 'node:crypto';
import type { Binary } from '../../codecs/binary.ts';
import type { Entry } from './entry.ts';
import type { EntryLog } from './entry-log.ts';

// A slot is three words. No hash is zero, which marks a free slot.
const HASH = 0;
const CHUNK = 1;
const AT = 2;
const SLOT = 3;
const MIN_SLOTS = 4;

/** Keys come from outside, and must not be chosen to collide. No order depends on it. */
const SEED = randomInt(2 ** 31);

export function hashOf(key: Binary): number {
  let hash = SEED;
  for (let i = 0; i < key.length; i++) {
    hash = Math.imul(hash ^ key.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash || 1;
}

/** Where each key's entry lies in a log: open addressing with linear probing, at most three quarters full. */
export class HashIndex {
  readonly #log: EntryLog;
  #slots = new Int32Array(MIN_SLOTS * SLOT);
  #mask = MIN_SLOTS - 1;
  #count = 0;

  constructor(log: EntryLog) {
    this.#log = log;
  }

  get bytes(): number {
    return this.#count === 0 ? 0 : this.#slots.length * 4;
  }

  find(key: Binary): Entry | undefined {
    const slots = this.#slots;
    const hash = hashOf(key);
    for (let i = hash & this.#mask; slots[i * SLOT + HASH] !== 0; i = (i + 1) & this.#mask) {
      if (slots[i * SLOT + HASH] !== hash) continue;
      const entry = this.#log.entryAt(slots[i * SLOT + CHUNK], slots[i * SLOT + AT]);
      if (entry.hasKey(key)) return entry;
    }
    return undefined;
  }

  add({ hash, chunk, at }: Entry): void {
    if (++this.#count * 4 > (this.#mask + 1) * 3) this.#resize((this.#mask + 1) * 2);
    this.#insert(hash, chunk.id, at);
  }

  move(from: Entry, to: Entry): void {
    this.#set(this.#slotOf(from), to.hash, to.chunk.id, to.at);
  }

  /** Later slots move up into the gap wherever that keeps them reachable, so that no tombstone is left. */
  delete(entry: Entry): void {
    const slots = this.#slots;
    const mask = this.#mask;
    let gap = this.#slotOf(entry);
    for (let i = (gap + 1) & mask; slots[i * SLOT + HASH] !== 0; i = (i + 1) & mask) {
      const hash = slots[i * SLOT + HASH];
      if (((i - hash) & mask) < ((i - gap) & mask)) continue;
      this.#set(gap, hash, slots[i * SLOT + CHUNK], slots[i * SLOT + AT]);
      gap = i;
    }
    slots[gap * SLOT + HASH] = 0;
    if (--this.#count * 8 <= mask && mask >= MIN_SLOTS) this.#resize((mask + 1) / 2);
  }

  #slotOf({ hash, chunk, at }: Entry): number {
    const slots = this.#slots;
    let i = hash & this.#mask;
    while (slots[i * SLOT + CHUNK] !== chunk.id || slots[i * SLOT + AT] !== at) i = (i + 1) & this.#mask;
    return i;
  }

  #insert(hash: number, chunkId: number, at: number): void {
    let i = hash & this.#mask;
    while (this.#slots[i * SLOT + HASH] !== 0) i = (i + 1) & this.#mask;
    this.#set(i, hash, chunkId, at);
  }

  #set(slot: number, hash: number, chunkId: number, at: number): void {
    this.#slots[slot * SLOT + HASH] = hash;
    this.#slots[slot * SLOT + CHUNK] = chunkId;
    this.#slots[slot * SLOT + AT] = at;
  }

  #resize(size: number): void {
    const old = this.#slots;
    this.#slots = new Int32Array(size * SLOT);
    this.#mask = size - 1;
    for (let at = 0; at < old.length; at += SLOT) {
      if (old[at + HASH] !== 0) this.#insert(old[at + HASH], old[at + CHUNK], old[at + AT]);
    }
  }
}
