import { isDeepStrictEqual } from 'node:util';
import { map, merge, type Observable } from 'rxjs';
import { defineTopology, json, type Keyed, keyBy, keyedSource, sideOutput, text, to, topic } from 'tailrace';
import * as op from 'tailrace/operators';
import { expect } from 'vitest';
import { partitionFor } from '../../../src/kafka/partitioner.ts';
import type { Output, Scenario } from '../scenario.ts';

const PARTITIONS = 2;
const [SIZE, GRACE, GAP, WITHIN] = [20, 5, 6, 8];
/** The most that a timestamp lies behind an earlier record's. */
const DISORDER = 34;
/** The idle timeout ends the last wait. */
const PATIENT = { grace: DISORDER, idle: '4s' } as const;

const [CLICKS, VIEWS, PAGES] = ['clicks', 'views', 'pages'].map((name) => topic(name, { key: text, value: text }));
const pageOf = (value: string) => value[0];
const join = (one: string | null, other: string | null) => `${one}+${other}`;

const topology = defineTopology({ name: 'windows' }, () => {
  const [clicks, views] = [keyedSource(CLICKS), keyedSource(VIEWS)];
  const late = sideOutput<op.Late<string, string>>();
  const lines = (kind: string, results: Observable<Keyed<string, unknown>>) =>
    results.pipe(
      map(({ key, value }) => [kind, key, ...(value instanceof Object ? Object.values(value) : [value])].join(' ')),
    );
  const window = op.tumbling({ size: SIZE, grace: GRACE, emit: 'final', idle: PATIENT.idle });
  const byPage = clicks.pipe(
    map(({ value }) => value),
    keyBy('by-page', pageOf),
  );
  const latest = clicks.pipe(op.foreignKeyJoin(op.table(VIEWS), { name: 'latest', foreignKey: pageOf, join }));
  return [
    merge(
      lines('count', clicks.pipe(op.count({ name: 'counts', window, late }))),
      late.pipe(map(({ value }) => `late ${value}`)),
      lines(
        'session',
        byPage.pipe(op.count({ name: 'sessions', window: op.session({ gap: GAP, emit: 'final', ...PATIENT }) })),
      ),
      lines(
        'pair',
        clicks.pipe(op.windowJoin(views, { name: 'pairs', kind: 'outer', within: WITHIN, join, ...PATIENT })),
      ),
      lines('page', clicks.pipe(op.globalJoin(PAGES, { name: 'pages', kind: 'left', foreignKey: pageOf, join }))),
    ).pipe(to(topic('results', { value: text }))),
    latest.pipe(to(topic('latest', { key: text, value: json() }))),
  ];
});

interface Event {
  topic: string;
  key: string;
  value: string;
  timestamp: number;
}

function expectedCounts(clicks: Event[]) {
  const streamTimes = Array<number>(PARTITIONS).fill(0);
  const counts = new Map<string, number>();
  const late: string[] = [];
  for (const { key, value, timestamp } of clicks) {
    const [partition, start] = [partitionFor(key, PARTITIONS), timestamp - (timestamp % SIZE)];
    const window = `count ${key} ${start} ${start + SIZE}`;
    streamTimes[partition] = Math.max(streamTimes[partition], timestamp);
    if (start + SIZE + GRACE <= streamTimes[partition]) late.push(`late ${value}`);
    else counts.set(window, (counts.get(window) ?? 0) + 1);
  }
  return [...late, ...[...counts].map((entry) => entry.join(' '))];
}

function expectedSessions(clicks: Event[]) {
  const sessions: { page: string; start: number; end: number; count: number }[] = [];
  for (const { value, timestamp } of clicks.toSorted((a, b) => a.timestamp - b.timestamp)) {
    const open = sessions.find(({ page, end }) => page === pageOf(value) && timestamp - end <= GAP);
    if (open) Object.assign(open, { end: timestamp, count: open.count + 1 });
    else sessions.push({ page: pageOf(value), start: timestamp, end: timestamp, count: 1 });
  }
  return sessions.map((session) => `session ${Object.values(session).join(' ')}`);
}

function expectedPairs(clicks: Event[], views: Event[]) {
  const partners = (one: Event, others: Event[]) =>
    others.filter(({ key, timestamp }) => key === one.key && Math.abs(timestamp - one.timestamp) <= WITHIN);
  const pair = (key: string, click?: Event, view?: Event) =>
    `pair ${key} ${join(click?.value ?? null, view?.value ?? null)}`;
  return [
    ...clicks.flatMap((click) => partners(click, views).map((view) => pair(click.key, click, view))),
    ...clicks.filter((click) => partners(click, views).length === 0).map((click) => pair(click.key, click)),
    ...views.filter((view) => partners(view, clicks).length === 0).map((view) => pair(view.key, undefined, view)),
  ];
}

/** Windows that close by event time and by the idle timeout, late records, and three kinds of join. */
export default {
  name: 'windows-and-joins',
  seeds: 12,
  make(random) {
    const below = (limit: number) => Math.floor(random() * limit);
    const letter = () => 'abcd'[below(4)];
    let serial = 0;
    const groups = Array.from({ length: 12 }, (_, group) =>
      Array.from({ length: below(6) }, (): Event => {
        const topic = random() < 0.65 ? 'clicks' : 'views';
        return { topic, key: letter(), value: letter() + serial++, timestamp: group * 8 + below(DISORDER + 1) };
      }),
    );
    const [clicks, views] = ['clicks', 'views'].map((name) => groups.flat().filter(({ topic }) => topic === name));
    const pages = [...'abcd'].map((key) => ({ topic: 'pages', key, value: key.toUpperCase(), timestamp: 5000 }));
    const expected = [
      ...expectedCounts(clicks),
      ...expectedSessions(clicks),
      ...expectedPairs(clicks, views),
      ...clicks.map(({ key, value }) => `page ${key} ${value}+${pageOf(value).toUpperCase()}`),
    ];
    const [lastClicks, lastViews] = [clicks, views].map(
      (events) => new Map(events.map(({ key, value }) => [key, value])),
    );
    const latest = [...lastClicks].filter(([, click]) => lastViews.has(pageOf(click)));
    const expectedLatest = Object.fromEntries(
      latest.map(([key, click]) => [key, join(click, lastViews.get(pageOf(click)) ?? null)]),
    );
    const latestIn = (output: Output) => {
      const rows = new Map(output('latest').map(({ key, value }) => [key, JSON.parse(value)]));
      return Object.fromEntries([...rows].filter(([, row]) => row !== null));
    };

    return {
      topology,
      topics: { clicks: PARTITIONS, views: PARTITIONS, pages: PARTITIONS },
      input: [pages, ...groups].map((group) =>
        group.map(({ key, value, ...rest }) => ({
          ...rest,
          partition: partitionFor(key, PARTITIONS),
          key: Buffer.from(key),
          value: Buffer.from(value),
          headers: [],
        })),
      ),
      isDone: (output) =>
        output('results').length >= expected.length && isDeepStrictEqual(latestIn(output), expectedLatest),
      check(output) {
        expect(
          output('results')
            .map(({ value }) => value)
            .sort(),
        ).toEqual(expected.sort());
        expect(latestIn(output)).toEqual(expectedLatest);
      },
    };
  },
} satisfies Scenario;
