/** In a long backlog, later probes replace the last one. */
const MAX_PROBES = 64;

/** Where a partition ended at some moment. */
export interface Probe {
  readonly end: number;
  /** That moment, for watermarks. */
  readonly arrivalTime: number;
  /** The same for the input clock, which the frequent probes for watermarks leave alone. */
  readonly inputTime?: number;
}

/** A partition's probes, and so as of when a reader has had all of it. */
export class Probes {
  /** The times of the last probe that the reader has passed. */
  readThrough: number = Number.NEGATIVE_INFINITY;
  progress: number = Number.NEGATIVE_INFINITY;
  /** Those that it has yet to pass, oldest first. */
  readonly #ahead: Probe[] = [];

  /** The time of the first probe that it has yet to pass, by which its next record was there. */
  get nextTime(): number | undefined {
    return this.#ahead[0]?.arrivalTime;
  }

  add({ end, arrivalTime, inputTime }: Probe): void {
    const replaced = this.#ahead.length === MAX_PROBES ? this.#ahead.pop() : undefined;
    this.#ahead.push({ end, arrivalTime, inputTime: inputTime ?? replaced?.inputTime });
  }

  /** Takes note of the reader's position. */
  passed(position: number): this {
    for (const ahead = this.#ahead; ahead.length > 0 && ahead[0].end <= position; ahead.shift()) {
      this.readThrough = Math.max(this.readThrough, ahead[0].arrivalTime);
      this.progress = Math.max(this.progress, ahead[0].inputTime ?? this.progress);
    }
    return this;
  }
}
