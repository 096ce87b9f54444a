/** After this long, a record goes ahead though a quiet partition has yet to be confirmed as such. */
const PATIENCE_MS = 250;
/** For this long after news from another instance, that one may be waiting to hear from this. */
const ALERT_MS = 500;

/** A source partition, as far as it matters whether it is quiet. */
export interface Quiet {
  /** The time of day as of which it had nothing more, or Infinity while it has a record at hand. */
  readonly quietAsOf: number;
}

/**
 * When records came. A quiet partition lets event time pass a record only if it was seen to be quiet after that record
 * had come, so how fast or in which order partitions are fetched changes nothing.
 */
export class Arrivals {
  /** All that this instance has read or heard of had been written to Kafka by this time of day. */
  seenBy: number = Number.NEGATIVE_INFINITY;
  sources: readonly Quiet[] = [];
  readonly now: () => number;
  readonly #probeNow: () => void;
  #admittedUpTo: number = Number.NEGATIVE_INFINITY;
  #newsAt: number = Number.NEGATIVE_INFINITY;

  constructor(now: () => number, probeNow: () => void) {
    this.now = now;
    this.#probeNow = probeNow;
  }

  /** Whether something has come lately that event time, here or elsewhere, may be waiting to pass. */
  get alert(): boolean {
    return this.now() - this.#newsAt < ALERT_MS;
  }

  note(seenAt: number): void {
    if (seenAt > this.seenBy) this.seenBy = seenAt;
  }

  /** Without a time, for what has come by a way that does not tell when it was written. */
  noteNews(seenAt: number = this.now()): void {
    if (seenAt - this.#newsAt >= ALERT_MS) this.#probeNow();
    if (seenAt > this.#newsAt) this.#newsAt = seenAt;
    this.note(seenAt);
  }

  /** Whether a source's record may be read. If it waits for one probe here, it need not wait in an operator's state. */
  admits(seenAt: number): boolean {
    if (seenAt <= this.#admittedUpTo) return true;
    if (this.sources.some(({ quietAsOf }) => quietAsOf < seenAt) && this.now() - seenAt < PATIENCE_MS) {
      this.#probeNow();
      return false;
    }
    this.#admittedUpTo = seenAt;
    this.noteNews(seenAt);
    return true;
  }
}
