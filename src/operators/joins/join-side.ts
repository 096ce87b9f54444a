import {
  type Codec,
  type Context,
  type MapState,
  mapState,
  type StateSpec,
  structured,
  type Timer,
} from '../../index.ts';
import { withRangeView } from '../internals.ts';
import { framed } from '../support/framed.ts';
import type { Windowed } from '../windows/windows.ts';

type Side = 'left' | 'right';
/** The serial tells equal timestamps apart, in the order of arrival. */
type Place = readonly [timestamp: number, serial: number];

interface Buffered {
  readonly value: unknown;
  /** Whether it is to be emitted alone unless a partner comes. */
  readonly waiting: boolean;
}

type Buffer = StateSpec<MapState<Place, Buffered>>;
type SideContext<K, Out> = Omit<Context<K, Record<Side, Buffer>, Out>, 'shared'>;

/** In milliseconds. Partners lie from `before` a value to `after` it. */
interface Reach {
  readonly before: number;
  readonly after: number;
  readonly grace: number;
}

/** Queries show each instant as a window, with the values that have its timestamp. */
export function bufferState(name: string, codec: Codec<unknown> = structured()): Buffer {
  const buffered = framed<Buffered>(
    codec as Codec<NonNullable<unknown>>,
    ({ waiting }) => (waiting ? 'w' : ''),
    (head, value) => ({ value, waiting: head === 'w' }),
  );
  const spec: Buffer = mapState(buffered, { name });
  return withRangeView(spec, (buffer, { from = 0, to = Number.POSITIVE_INFINITY }) => {
    const instants: Windowed<unknown[]>[] = [];
    for (const [[start], { value }] of buffer.entries({ from: [from], to: [to + 1] })) {
      if (instants.at(-1)?.start !== start) instants.push({ start, end: start, value: [] });
      instants[instants.length - 1].value.push(value);
    }
    return buffer.size > 0 ? instants : undefined;
  });
}

/** One half of a join of two streams: what a value of that side does when it comes, and when its time is up. */
export class JoinSide<K, Out> {
  readonly side: Side;
  readonly #other: Side;
  readonly #reach: Reach;
  readonly #keepsUnmatched: boolean;
  readonly #join: (own: never, partner: never, key: K) => Out;
  /** From a value's timestamp to the first event time at which it no longer waits, and at which it is deleted. */
  readonly #closesAfter: number;
  readonly #goesAfter: number;

  constructor(side: Side, reach: Reach, keepsUnmatched: boolean, join: (own: never, partner: never, key: K) => Out) {
    this.side = side;
    this.#other = side === 'left' ? 'right' : 'left';
    this.#reach = reach;
    this.#keepsUnmatched = keepsUnmatched;
    this.#join = join;
    this.#closesAfter = reach.after + reach.grace + 1;
    this.#goesAfter = Math.max(reach.before + reach.after + reach.grace, this.#closesAfter);
  }

  /** Returns whether the value had any effect. */
  onValue(value: unknown, { key, state, timestamp, timers, emit }: SideContext<K, Out>): boolean {
    const [own, other] = [state[this.side], state[this.#other]];
    const range = { from: [timestamp - this.#reach.before], to: [timestamp + this.#reach.after + 1] };
    let matched = false;
    for (const [place, partner] of other.entries(range)) {
      matched = true;
      if (partner.waiting) other.set(place, { value: partner.value, waiting: false });
      emit(this.#join(value as never, partner.value as never, key), Math.max(timestamp, place[0]));
    }

    const age = timers.now('event') - timestamp;
    const alone = !matched && this.#keepsUnmatched;
    const waiting = alone && age < this.#closesAfter;
    if (alone && !waiting) emit(this.#join(value as never, null as never, key));
    if (age >= this.#goesAfter) return matched || alone;

    const [last] = own.keys({ from: [timestamp], to: [timestamp + 1], reverse: true });
    const place: Place = [timestamp, last ? last[1] + 1 : 0];
    own.set(place, { value, waiting });
    if (waiting) timers.hold(timestamp + this.#closesAfter);
    timers.set('event', timestamp + (waiting ? this.#closesAfter : this.#goesAfter), `${this.side} ${place.join(' ')}`);
    return true;
  }

  onTimer({ at, label }: Timer, { key, state, timers, emit }: SideContext<K, Out>): void {
    const own = state[this.side];
    const [, timestamp, serial] = label.split(' ').map(Number);
    const { value, waiting } = own.get([timestamp, serial]) as Buffered;
    // The window or its grace has grown since the timer was set.
    if (waiting && at < timestamp + this.#closesAfter) return timers.set('event', timestamp + this.#closesAfter, label);
    if (waiting) emit(this.#join(value as never, null as never, key), timestamp);
    if (at >= timestamp + this.#goesAfter) return void own.delete([timestamp, serial]);
    if (waiting) own.set([timestamp, serial], { value, waiting: false });
    timers.set('event', timestamp + this.#goesAfter, label);
  }
}
