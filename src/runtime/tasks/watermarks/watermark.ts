const NEVER = Number.NEGATIVE_INFINITY;
const FOREVER = Number.POSITIVE_INFINITY;

/**
 * How far some streams have come in event time: nothing that they send from now on is older, beyond the disorder of
 * their own partitions. A stream with nothing left to read cannot say where it will go on, only when it last had nothing.
 * Whoever knows what the others had sent by then can work out the rest.
 */
export class Watermark {
  /** The least time among the streams that have more to send. */
  busy: number = FOREVER;
  /** The least among the others. */
  idle: number = FOREVER;
  /** The earliest time of day as of which those others had sent everything. */
  idleAsOf: number = FOREVER;
  /** The highest timestamp that any has sent through a shuffle, to whichever partition. */
  highest: number = NEVER;

  /** That of streams of which nothing has been heard. */
  static unknown(): Watermark {
    const watermark = new Watermark();
    watermark.addBusy(NEVER);
    return watermark;
  }

  static parse(text: string): Watermark {
    const watermark = new Watermark();
    [watermark.busy, watermark.idle, watermark.idleAsOf, watermark.highest] = text.split(',').map(Number);
    return watermark;
  }

  /** Makes it that of no stream at all. It is reused, since it is worked out for every record. */
  clear(): this {
    this.busy = this.idle = this.idleAsOf = FOREVER;
    this.highest = NEVER;
    return this;
  }

  addBusy(time: number): void {
    if (time < this.busy) this.busy = time;
  }

  addIdle(time: number, asOf: number): void {
    if (time < this.idle) this.idle = time;
    if (asOf < this.idleAsOf) this.idleAsOf = asOf;
  }

  addHighest(timestamp: number): void {
    if (timestamp > this.highest) this.highest = timestamp;
  }

  add(other: Watermark): void {
    this.addBusy(other.busy);
    this.addIdle(other.idle, other.idleAsOf);
    this.addHighest(other.highest);
  }

  /** Adds streams whose elements have been given other timestamps, of which only the highest so far is known. */
  addRetimed(other: Watermark, highest: number): void {
    if (other.busy < FOREVER) this.addBusy(highest);
    if (other.idle < FOREVER) this.addIdle(highest, other.idleAsOf);
  }

  toString(): string {
    return [this.busy, this.idle, this.idleAsOf, this.highest].join();
  }
}

/** Adds the present watermark of one or more streams to another. */
export type Feed = (into: Watermark) => void;
