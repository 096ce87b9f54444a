import type { Processor } from '../../../dsl/processor.ts';
import { type Cells, NUMBER_FORMAT, type Tables } from '../../../state/cells.ts';
import type { Arrivals } from './arrivals.ts';
import { type Feed, Watermark } from './watermark.ts';

const NEVER = Number.NEGATIVE_INFINITY;
const MAX_SAMPLES = 64;

/** What an operator has been seen to do with timestamps. */
const [SILENT, KEEPS, RETIMES] = [0, 1, 2];
const KEPT = ['highest', 'heldUntil', 'heldLag', 'manner'] as const;
const INITIAL = { highest: NEVER, heldUntil: NEVER, heldLag: 0, manner: SILENT };

/** One operator's place in event time: the watermark of all that feeds it, and the one that it gives in turn. */
export class EventClock {
  /** Never goes back, and never passes `highest`. */
  watermark: number = NEVER;
  /** The highest timestamp that it has had, or that has gone through a shuffle before it. */
  highest: number = NEVER;
  /** It owes results until its event time is here, and none of those is older than that by more than `heldLag`. */
  heldUntil: number = NEVER;
  heldLag = 0;
  manner: number = SILENT;
  /** Undefined where it does not wait for one, and its event time is simply the highest timestamp. */
  input: Feed | undefined;
  readonly #arrivals: Arrivals;
  readonly #keepsTime: boolean;
  /** Only where a watermark depends on them. */
  readonly #cells: Cells<number> | undefined;
  readonly #incoming = new Watermark();
  readonly #outgoing = new Watermark();
  /** What `highest` was at some recent times of day, oldest first. */
  readonly #samples: { highest: number; seenBy: number }[] = [];
  #highestResult: number = NEVER;

  constructor(arrivals: Arrivals, tables: Tables | undefined, keepsTime = false) {
    this.#keepsTime = keepsTime;
    this.#arrivals = arrivals;
    this.#cells = tables?.table('$watermark', NUMBER_FORMAT);
    this.reload();
  }

  /** The value at hand is in no watermark any more, so it caps this one. */
  advanceWith(timestamp: number): number {
    if (timestamp > this.highest) this.highest = timestamp;
    if (timestamp > this.watermark) this.watermark = Math.max(this.watermark, Math.min(this.#present(), timestamp));
    return this.watermark;
  }

  /** Between turns. Returns whether it has moved. */
  advance(): boolean {
    const present = this.#present();
    if (present <= this.watermark) return false;
    this.watermark = present;
    return true;
  }

  hold(timestamp: number, until: number): void {
    if (until > this.heldUntil) this.heldUntil = until;
    if (until - timestamp > this.heldLag) this.heldLag = until - timestamp;
  }

  noteResult(timestamp: number, older: boolean): void {
    if (timestamp > this.#highestResult) this.#highestResult = timestamp;
    if (this.manner !== RETIMES) this.manner = older ? RETIMES : KEEPS;
  }

  /** The watermark of what the operator emits: its input's, held back by all that it owes. */
  output(
    input: Feed,
    { timers, inbox, busyAt }: Pick<Processor, 'timers' | 'inbox' | 'busyAt'>,
    into: Watermark,
  ): void {
    const own = this.#outgoing.clear();
    input(own);
    const nextTimer = timers.earliest('event');
    const unfinished = Math.min(
      busyAt,
      timers.earliest('turn'),
      nextTimer <= timers.streamTime ? nextTimer : Number.POSITIVE_INFINITY,
    );
    const owing = timers.streamTime < this.heldUntil ? timers.streamTime : Number.POSITIVE_INFINITY;
    const earliest = Math.min(unfinished, owing);
    if (earliest === Number.POSITIVE_INFINITY) this.heldLag = 0;
    own.addBusy(Math.min(earliest - this.heldLag, inbox?.earliest ?? Number.POSITIVE_INFINITY));

    // One that emits older timestamps without a hold has a time of its own, which its input's says nothing about.
    if (this.manner === RETIMES && this.heldUntil === NEVER) return into.addRetimed(own, this.#highestResult);
    if (this.manner === SILENT && !this.#keepsTime) own.highest = NEVER;
    into.add(own);
  }

  save(): void {
    for (const field of this.#cells ? KEPT : []) {
      if (this[field] !== (this.#cells?.get(field) ?? INITIAL[field])) this.#cells?.set(field, this[field]);
    }
  }

  reload(): void {
    for (const field of KEPT) this[field] = this.#cells?.get(field) ?? INITIAL[field];
    this.watermark = Math.min(this.watermark, this.highest);
  }

  #present(): number {
    if (!this.input) return this.highest;
    const input = this.#incoming.clear();
    this.input(input);
    if (input.highest > this.highest) this.highest = input.highest;
    const idle = input.idle >= this.highest ? input.idle : Math.max(input.idle, this.#highestAsOf(input.idleAsOf));
    return Math.min(input.busy, idle, this.highest);
  }

  /** The highest timestamp among the records that had been written by a time of day. */
  #highestAsOf(time: number): number {
    const { highest } = this;
    const { seenBy } = this.#arrivals;
    const samples = this.#samples;
    if (seenBy <= time) {
      samples.length = 0;
      return highest;
    }
    const last = samples.at(-1);
    if (!last || (last.highest < highest && last.seenBy < seenBy && samples.length < MAX_SAMPLES))
      samples.push({ highest, seenBy });
    else if (last.highest < highest) Object.assign(last, { highest, seenBy });
    while (samples.length > 1 && samples[1].seenBy <= time) samples.shift();
    return samples[0].seenBy <= time ? samples[0].highest : NEVER;
  }
}
