import type { Binary } from '../codecs/binary.ts';
import { TailraceError } from '../errors.ts';
import { type Cells, NUMBER_FORMAT, type Tables } from '../state/cells.ts';
import { type StoredTimer, TimerQueue } from '../state/timer-queue.ts';
import type { Timer, TimerClock, Timers } from './context.ts';

/** Starts the labels of the timers that expire state. The store's name follows. */
export const ALARM = '\0';

const CLOCKS = ['turn', 'event', 'input', 'wall'] as const;
const NEVER = Number.NEGATIVE_INFINITY;

/** The times that come from outside an operator. */
export interface OutsideTime {
  wallTime(): number;
  readonly inputTime: number;
  readonly inputEnded: boolean;
  hold(timestamp: number, until: number): void;
}

/** The callback under way. Reading its key outside one throws. */
export interface Call {
  readonly key: Binary;
  readonly timestamp: number;
}

export interface DueTimer extends StoredTimer, Timer {}

/** The clocks and timer queues of one operator in one task. */
export class OperatorTimers implements Timers {
  streamTime: number;
  readonly #queues: Readonly<Record<Timer['clock'], TimerQueue>>;
  readonly #storedTime: Cells<number>;
  readonly #call: Call;
  readonly #outside: OutsideTime;
  /** Why each clock cannot be used, for those that cannot. */
  readonly #refusals: Partial<Record<Timer['clock'], string>>;

  constructor(tables: Tables, call: Call, outside: OutsideTime, has: { onTimer: boolean; inputClock: boolean }) {
    const queue = (clock: string): TimerQueue => new TimerQueue(tables, `$timers/${clock}`);
    this.#queues = { turn: queue('turn'), event: queue('event'), input: queue('input'), wall: queue('wall') };
    this.#storedTime = tables.table('$time', NUMBER_FORMAT);
    this.streamTime = this.#storedTime.get('') ?? NEVER;
    this.#call = call;
    this.#outside = outside;
    this.#refusals = has.onTimer
      ? { input: has.inputClock ? undefined : 'inputClock: true' }
      : Object.fromEntries(CLOCKS.map((clock) => [clock, 'an onTimer callback']));
  }

  get inputEnded(): boolean {
    return this.#outside.inputEnded;
  }

  now(clock: Timer['clock']): number {
    if (clock === 'event') return this.streamTime;
    if (clock === 'wall') return this.#outside.wallTime();
    return clock === 'input' ? this.#outside.inputTime : Number.MAX_VALUE;
  }

  set(clock: Timer['clock'], at: number, label = ''): void {
    const lacking = this.#refusals[clock];
    if (lacking) throw new TailraceError('INVALID_TOPOLOGY', `An operator needs ${lacking} to set this timer.`);
    if (!Number.isFinite(at)) throw new RangeError(`A timer cannot be set for ${at}. Give milliseconds since 1970.`);
    if (label.startsWith(ALARM)) throw new RangeError("A timer's label cannot start with a NUL character.");
    this.add(clock, { key: this.#call.key, at, label });
  }

  /** As `set`, unchecked. */
  add(clock: Timer['clock'], timer: StoredTimer): void {
    this.#queues[clock].set(timer);
  }

  cancel(clock: TimerClock, at: number, label = ''): void {
    this.#queues[clock].cancel({ key: this.#call.key, at, label });
  }

  nextTurn(label?: string): void {
    this.set('turn', this.#call.timestamp, label);
  }

  hold(until: number): void {
    if (!Number.isFinite(until))
      throw new RangeError(`A hold cannot last until ${until}. Give milliseconds since 1970.`);
    this.#outside.hold(this.#call.timestamp, until);
  }

  /** No timer on that clock is before this. */
  earliest(clock: Timer['clock']): number {
    return this.#queues[clock].earliest;
  }

  /** Whether a timer may have to fire before the next record. */
  get urgent(): boolean {
    return this.#queues.turn.earliest <= Number.MAX_VALUE || this.#queues.event.earliest <= this.streamTime;
  }

  /** No wall-clock timer is due before this. */
  get nextWallTime(): number {
    return this.#queues.wall.earliest;
  }

  /** Whether a timer on any clock may be due. */
  get due(): boolean {
    return CLOCKS.some((clock) => this.#queues[clock].earliest <= this.now(clock));
  }

  takeDue(): DueTimer | undefined {
    for (const clock of CLOCKS) {
      const timer = this.#queues[clock].takeDue(this.now(clock));
      if (timer) return { ...timer, clock };
    }
    return undefined;
  }

  latest(clock: TimerClock): number {
    return this.#queues[clock].latest() ?? NEVER;
  }

  /** Puts all that is held in memory into state. */
  save(): void {
    for (const clock of CLOCKS) this.#queues[clock].settle();
    if (this.streamTime !== (this.#storedTime.get('') ?? NEVER)) this.#storedTime.set('', this.streamTime);
  }

  /** For when state has been rolled back to the last `save`. */
  reload(): void {
    for (const clock of CLOCKS) this.#queues[clock].forgetSinceSettled();
    this.streamTime = this.#storedTime.get('') ?? NEVER;
  }
}
