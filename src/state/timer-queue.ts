import { text } from '../codecs/basic.ts';
import { type Binary, decodeBinary, delimit, toBinary, undelimit } from '../codecs/binary.ts';
import type { Tables } from './cells.ts';
import { decodeNumber, encodeNumber, NUMBER_BYTES } from './ordered-key.ts';
import { SortedIndex } from './sorted-index.ts';

const ONE_OWNER = '';

export interface StoredTimer {
  readonly key: Binary;
  readonly at: number;
  readonly label: string;
}

function encode({ key, at, label }: StoredTimer): Binary {
  return encodeNumber(at) + delimit(toBinary(label)) + key;
}

function decode(stored: Binary): StoredTimer {
  const [label, end] = undelimit(stored, NUMBER_BYTES);
  return { key: stored.slice(end), at: decodeNumber(stored, 0), label: decodeBinary(text, label) };
}

/**
 * An operator's timers on one clock, earliest first. A key's newest timer waits in memory until the commit, since most
 * timeouts are cancelled before then and need never reach the index.
 */
export class TimerQueue {
  /** No timer is due before this time. It may be earlier than the first timer. */
  earliest: number = Number.NEGATIVE_INFINITY;
  readonly #index: SortedIndex;
  readonly #fresh = new Map<Binary, StoredTimer>();
  /** No timer in the index is later than this. */
  #latestIndexed: number;

  constructor(tables: Tables, name: string) {
    this.#index = new SortedIndex(tables, name);
    this.#latestIndexed = this.#edge('last')?.at ?? Number.NEGATIVE_INFINITY;
  }

  set(timer: StoredTimer): void {
    const displaced = this.#fresh.get(timer.key);
    if (displaced && !isSame(displaced, timer)) this.#addToIndex(displaced);
    this.#fresh.set(timer.key, timer);
    if (timer.at < this.earliest) this.earliest = timer.at;
  }

  cancel(timer: StoredTimer): void {
    const fresh = this.#fresh.get(timer.key);
    if (fresh && isSame(fresh, timer)) this.#fresh.delete(timer.key);
    if (timer.at <= this.#latestIndexed) this.#index.delete(ONE_OWNER, encode(timer));
  }

  /** Removes and returns the first timer, if it is due by `time`. */
  takeDue(time: number): StoredTimer | undefined {
    if (time < this.earliest) return undefined;
    this.settle();
    const first = this.#edge('first');
    this.earliest = first?.at ?? Number.POSITIVE_INFINITY;
    if (!first || first.at > time) return undefined;
    this.#index.delete(ONE_OWNER, encode(first));
    return first;
  }

  latest(): number | undefined {
    this.settle();
    return this.#edge('last')?.at;
  }

  /** Moves the waiting timers into state. */
  settle(): void {
    if (this.#fresh.size === 0) return;
    for (const timer of this.#fresh.values()) this.#addToIndex(timer);
    this.#fresh.clear();
  }

  /** For when the index has been rolled back to the last `settle`. */
  forgetSinceSettled(): void {
    this.#fresh.clear();
    this.earliest = Number.NEGATIVE_INFINITY;
  }

  #addToIndex(timer: StoredTimer): void {
    this.#index.add(ONE_OWNER, encode(timer));
    if (timer.at > this.#latestIndexed) this.#latestIndexed = timer.at;
  }

  #edge(which: 'first' | 'last'): StoredTimer | undefined {
    const stored = this.#index.edge(ONE_OWNER, which);
    return stored === undefined ? undefined : decode(stored);
  }
}

function isSame(a: StoredTimer, b: StoredTimer): boolean {
  return a.at === b.at && a.label === b.label;
}
