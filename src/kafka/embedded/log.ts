import type { Chunk } from '../port.ts';
import type { RecordBatch } from '../records/batch.ts';

const CHUNK_BYTES = 256 * 1024;

export interface Outcome {
  state: 'open' | 'committed' | 'aborted';
}

const NOT_TRANSACTIONAL: Outcome = { state: 'committed' };

interface Entry {
  readonly batch: RecordBatch;
  readonly outcome: Outcome;
}

/** One partition. As on Kafka, a transaction's marker takes an offset, and an open transaction holds readers back. */
export class PartitionLog {
  start = 0;
  end = 0;
  deleted = false;
  readonly watchers: Set<() => void> = new Set();
  #entries: Entry[] = [];
  /** The first offset of each open transaction. */
  readonly #open = new Map<Outcome, number>();

  get stableEnd(): number {
    return Math.min(this.end, ...this.#open.values());
  }

  /** The offset of the first record, which for a capture may be far above `start`. */
  get first(): number {
    return this.#entries[0]?.batch.baseOffset ?? this.end;
  }

  append(batch: RecordBatch, outcome: Outcome = NOT_TRANSACTIONAL): void {
    if (outcome.state === 'open' && !this.#open.has(outcome)) this.#open.set(outcome, this.end);
    this.#entries.push({ batch: { ...batch, baseOffset: this.end }, outcome });
    this.end += batch.count;
    if (outcome.state !== 'open') this.notify();
  }

  writeMarker(outcome: Outcome): void {
    this.#open.delete(outcome);
    this.end++;
    this.notify();
  }

  read(offset: number): Chunk {
    const stableEnd = this.stableEnd;
    const batches: RecordBatch[] = [];
    let bytes = 0;
    for (let index = this.#firstReaching(offset); index < this.#entries.length; index++) {
      const { batch, outcome } = this.#entries[index];
      if (batch.baseOffset >= stableEnd) break;
      if (bytes >= CHUNK_BYTES) return { batches, nextOffset: batch.baseOffset, atEnd: false };
      if (outcome.state !== 'committed') continue;
      batches.push(batch);
      bytes += batch.records.length;
    }
    return { batches, nextOffset: Math.max(offset, stableEnd), atEnd: true };
  }

  deleteBelow(offset: number): void {
    this.start = Math.max(this.start, Math.min(offset, this.end));
    this.#entries = this.#entries.slice(this.#firstReaching(this.start));
  }

  /** Replaces each committed batch with what is left of it, at the offsets given, as a log cleaner does. */
  clean(survivors: (batch: RecordBatch) => RecordBatch[]): void {
    this.#entries = this.#entries.flatMap((entry) =>
      entry.outcome.state === 'committed' ? survivors(entry.batch).map((batch) => ({ ...entry, batch })) : [entry],
    );
  }

  notify(): void {
    for (const watcher of this.watchers) watcher();
  }

  #firstReaching(offset: number): number {
    let low = 0;
    for (let high = this.#entries.length; low < high; ) {
      const middle = (low + high) >>> 1;
      const { batch } = this.#entries[middle];
      if (batch.baseOffset + batch.count <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
