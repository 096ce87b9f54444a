/** How many elements an instance may send through a shuffle beyond where the slowest other one stands. */
const LEAD = 100_000;
const SAMPLE_EVERY = LEAD / 8;
/** An instance that has not moved for this long is away or held back, and is not waited for. */
const PATIENCE_MS = 2000;

/** Decides when the sources before one shuffle have run so far ahead of other instances' that they should pause. */
export class Alignment {
  /** Where this instance stood after sending so many elements, oldest first. */
  readonly #samples: { sent: number; time: number }[] = [];
  #slowest = { time: Number.NaN, since: 0 };

  /** `own` and `slowest` are event times. */
  isAhead(sent: number, own: number, slowest: number, now: number): boolean {
    const samples = this.#samples;
    if (sent - (samples.at(-1)?.sent ?? Number.NEGATIVE_INFINITY) >= SAMPLE_EVERY) samples.push({ sent, time: own });
    while (samples.length > 1 && sent - samples[1].sent >= LEAD) samples.shift();
    if (slowest !== this.#slowest.time) this.#slowest = { time: slowest, since: now };
    const [{ sent: sentThen, time: ownThen }] = samples;
    return (
      sent - sentThen >= LEAD &&
      slowest < ownThen &&
      ownThen < Number.POSITIVE_INFINITY &&
      now - this.#slowest.since < PATIENCE_MS
    );
  }
}
