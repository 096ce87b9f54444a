import { map, type Observable } from 'rxjs';
import {
  json,
  type Keyed,
  keyBy,
  keyedSource,
  mapAsync,
  process,
  source,
  text,
  topic,
  typeOf,
  valueState,
} from 'tailrace';
import * as op from 'tailrace/operators';
import type { Clock } from '../../../src/clock.ts';

// Each stage is an operator, and a plain function that gives its final results from all its input at once.

export interface Event {
  readonly key: string;
  readonly value: number;
  readonly timestamp: number;
}

export type Stream = Observable<Keyed<string, number>>;

export interface Stage {
  build(stream: Stream): Stream;
  model(events: Event[]): Event[];
}

export interface Setting {
  readonly name: string;
  /** Exactly as far as a partition is out of order. */
  readonly grace: number;
  readonly clock: Clock;
  below(limit: number): number;
  /** How many the stream has at this point. */
  partitions: number;
  /** Makes another input topic. A table's timestamps are odd and all others even, since a tie has no order. */
  input(kind: 'stream' | 'table' | 'static', keyed: boolean): { name: string; events: Event[] };
}

export const KEYS = ['k0', 'k1', 'k2', 'k3', 'k4'];
export const topicOf = (name: string) => topic(name, { key: text, value: json<Event>() });

/** Event time is in the values, and Kafka's timestamps say nothing. */
export function read(name: string, keyed: boolean, partitions?: number): Stream {
  const options = { timestamp: (event: Event) => event.timestamp };
  const events = keyed
    ? keyedSource(topicOf(name), options)
    : source(topicOf(name), options).pipe(keyBy(`${name}-by-key`, ({ key }) => key, { key: text, partitions }));
  return events.pipe(op.mapValues(({ value }) => value));
}

const byTime = (events: Event[]) => events.toSorted((a, b) => a.timestamp - b.timestamp);
const sum = (events: Event[]) => events.reduce((total, { value }) => total + value, 0);
const combine = (one: number, other: number) => one + other;
const unwrapped = () => op.mapValues<string, op.Windowed<number>, number>(({ value }) => value);

function byKey(events: Event[], each: (own: Event[]) => Event[]) {
  return KEYS.flatMap((key) => each(byTime(events.filter((event) => event.key === key))));
}

/** One result for each group that is not empty, with the time of its last event. */
function results(groups: Event[][], aggregate = sum) {
  return groups.flatMap((group) => group.slice(-1).map((last) => ({ ...last, value: aggregate(group) })));
}

function hops(events: Event[], size: number, advance: number) {
  const starts = events.flatMap(({ timestamp }) =>
    Array.from({ length: size / advance }, (_, i) => timestamp - (timestamp % advance) - i * advance),
  );
  return [...new Set(starts)].map((start) => ({
    start,
    events: events.filter(({ timestamp }) => timestamp >= start && timestamp < start + size),
  }));
}

function summed({ name }: Setting, window: op.Windows, groups: (own: Event[]) => Event[][]): Stage {
  return {
    build: (stream) => stream.pipe(op.reduce({ name, combine, window }), unwrapped()),
    model: (events) => byKey(events, (own) => results(groups(own))),
  };
}

function side(setting: Setting, kind: 'stream' | 'table') {
  const keyed = setting.below(2) === 0;
  const { name, events } = setting.input(kind, keyed);
  return { events, read: () => read(name, keyed) };
}

const join = (value: number, other: number | null) => value + 7 * (other ?? 0);

function lookedUp(rows: Event[]): Stage['model'] {
  return (events) =>
    events.map((event) => {
      const row = byTime(rows).findLast(({ key, timestamp }) => key === event.key && timestamp < event.timestamp);
      return { ...event, value: join(event.value, row?.value ?? null) };
    });
}

export const STAGES: Record<string, (setting: Setting) => Stage> = {
  keyBy(setting) {
    const keys = 1 + setting.below(KEYS.length);
    const partitions = 1 + setting.below(4);
    setting.partitions = partitions;
    return {
      build: (stream) =>
        stream.pipe(
          map(({ value }) => value),
          keyBy(setting.name, (value) => KEYS[value % keys], { key: text, partitions }),
        ),
      model: (events) => events.map((event) => ({ ...event, key: KEYS[event.value % keys] })),
    };
  },

  mapAsync: ({ clock }) => ({
    build: (stream) =>
      stream.pipe(
        mapAsync((element) => new Promise((resolve) => clock.after(element.value % 40, () => resolve(element)))),
      ),
    model: (events) => events,
  }),

  hopping(setting) {
    const [size, advance] = [20, [10, 20][setting.below(2)]];
    const window = op.hopping({ size, advance, grace: setting.grace, emit: 'final' });
    return summed(setting, window, (own) => hops(own, size, advance).map(({ events }) => events));
  },

  session: (setting) =>
    summed(setting, op.session({ gap: 8, grace: setting.grace, emit: 'final' }), (own) => {
      const sessions: Event[][] = [];
      for (const [i, event] of own.entries()) {
        if (i === 0 || event.timestamp - own[i - 1].timestamp > 8) sessions.push([]);
        sessions.at(-1)?.push(event);
      }
      return sessions;
    }),

  sliding: (setting) =>
    summed(setting, op.sliding({ size: 6, grace: setting.grace, emit: 'final' }), (own) =>
      [...new Set(own.flatMap(({ timestamp }) => [timestamp - 6, timestamp + 1]))].map((start) =>
        own.filter(({ timestamp }) => timestamp >= start && timestamp <= start + 6),
      ),
    ),

  countDistinct: ({ name, grace }) => ({
    build: (stream) =>
      stream.pipe(
        op.countDistinct({
          name,
          by: (value) => value % 3,
          window: op.hopping({ size: 20, advance: 10, grace, emit: 'final' }),
        }),
        unwrapped(),
      ),
    model: (events) =>
      byKey(events, (own) =>
        results(
          hops(own, 20, 10).map((hop) => hop.events),
          (group) => new Set(group.map(({ value }) => value % 3)).size,
        ),
      ),
  }),

  /** The highest of the keys' counts in each window. */
  windowedAgain(setting) {
    const { name, grace } = setting;
    const partitions = 1 + setting.below(3);
    setting.partitions = partitions;
    return {
      build: (stream) =>
        stream.pipe(
          op.count({ name, window: op.hopping({ size: 20, advance: 10, grace, emit: 'final' }) }),
          map(({ value }) => value),
          keyBy(`${name}-all`, () => KEYS[0], { key: text, partitions }),
          op.topN({ name: `${name}-top`, n: 1, by: ({ value }) => value, window: op.sameWindows({ emit: 'final' }) }),
          op.mapValues(({ value: [top] }) => top.value),
        ),
      model: (events) =>
        results(
          hops(byTime(events), 20, 10).map((hop) => hop.events),
          (group) => Math.max(...KEYS.map((key) => group.filter((event) => event.key === key).length)),
        ).map((result) => ({ ...result, key: KEYS[0] })),
    };
  },

  lookupJoin(setting) {
    const { name, grace } = setting;
    const table = side(setting, 'table');
    return {
      build: (stream) => stream.pipe(op.lookupJoin(table.read(), { name, kind: 'left', grace, join })),
      model: lookedUp(table.events),
    };
  },

  asOfJoin(setting) {
    const { name, grace } = setting;
    const table = side(setting, 'table');
    return {
      build: (stream) => stream.pipe(op.asOfJoin(table.read(), { name, kind: 'left', grace, history: 10, join })),
      model: lookedUp(table.events),
    };
  },

  globalJoin({ name, input }) {
    const table = input('static', true);
    return {
      build: (stream) =>
        stream.pipe(
          op.globalJoin(topicOf(table.name), {
            name,
            foreignKey: (_, key) => key,
            join: (value, row) => join(value, row.value),
          }),
        ),
      model: lookedUp(table.events),
    };
  },

  windowJoin(setting) {
    const { name, grace } = setting;
    const other = side(setting, 'stream');
    return {
      build: (stream) => stream.pipe(op.windowJoin(other.read(), { name, kind: 'left', within: 6, grace, join })),
      model: (events) =>
        events.flatMap((event) => {
          const pairs = other.events
            .filter(({ key, timestamp }) => key === event.key && Math.abs(timestamp - event.timestamp) <= 6)
            .map(({ key, value, timestamp }) => ({
              key,
              value: join(event.value, value),
              timestamp: Math.max(timestamp, event.timestamp),
            }));
          return pairs.length > 0 ? pairs : [event];
        }),
    };
  },

  dedup: ({ name, grace }) => ({
    build: (stream) =>
      stream.pipe(
        op.dedup({ name, horizon: 9, grace }),
        op.mapValues(() => 1),
      ),
    model: (events) =>
      byKey(events, (own) => {
        const firsts: Event[] = [];
        for (const event of own)
          if (event.timestamp >= (firsts.at(-1)?.timestamp ?? 0) + 9) firsts.push({ ...event, value: 1 });
        return firsts;
      }),
  }),

  /** Numbers each key's values. */
  inTimeOrder: ({ name, grace }) => ({
    build: (stream) =>
      stream.pipe(
        op.inTimeOrder({ name, grace }),
        process({
          name: `${name}-rank`,
          state: { rank: valueState<number>(undefined, { name: `${name}-rank` }) },
          emits: typeOf<number>(),
          onValue(_, { state, emit }) {
            state.rank.set((state.rank.get() ?? 0) + 1);
            emit(state.rank.get() as number);
          },
        }),
      ),
    model: (events) => byKey(events, (own) => own.map((event, i) => ({ ...event, value: i + 1 }))),
  }),
};
