import type { Observable } from 'rxjs';
import { type Keyed, listState, mapState, process, valueState } from 'tailrace';
import * as op from 'tailrace/operators';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { committedRecords } from '../../src/kafka/embedded/contents.ts';
import { Overlay } from '../../src/state/overlay.ts';
import { runEmbedded } from '../support/embedded.ts';
import { left, pair, right, topologyOf } from './support.ts';

const name = 'subject';
type Build = (span: number) => Observable<Keyed<string, unknown>>;

/** Each keeps a record's state for about `span` of event time. */
const OPERATORS: Record<string, Build> = {
  tumbling: (span) => left().pipe(op.count({ name, window: op.tumbling({ size: 2, grace: span }) })),
  hopping: (span) => left().pipe(op.count({ name, window: op.hopping({ size: 4, advance: 2, retention: span }) })),
  sliding: (span) => left().pipe(op.count({ name, window: op.sliding({ size: 3, grace: span, emit: 'final' }) })),
  session: (span) => left().pipe(op.count({ name, window: op.session({ gap: 1, grace: span }) })),
  windowJoin: (span) =>
    left().pipe(op.windowJoin(right(), { name, kind: 'outer', within: 2, grace: span, join: pair })),
  dedup: (span) => left().pipe(op.dedup({ name, horizon: span, id: (value) => `${value}` })),
  ttl: (ttl) => {
    const options = { ttl, ttlClock: 'event' } as const;
    return left().pipe(
      process({
        name,
        state: { one: valueState(undefined, options), list: listState(undefined, options) },
        shared: { map: mapState(undefined, options) },
        onValue(value, { state, shared }) {
          state.one.set(value);
          state.list.push(value);
          shared.map.set(`${value}`, 1);
        },
      }),
    );
  },
};

function start(build: Build, span: number, keyAt: (time: number) => string) {
  const app = runEmbedded(
    topologyOf(() => build(span)),
    { left: 1, right: 1 },
  );
  let time = 0;
  const feed = async (length: number) => {
    const records = Array.from({ length }, () => {
      time += 2;
      const fields = { key: Buffer.from(keyAt(time)), value: Buffer.from(`${time}`), headers: [] };
      return { topic: time % 8 === 0 ? 'right' : 'left', partition: 0, timestamp: time, ...fields };
    });
    app.put(records);
    await app.settle();
  };
  /** The entries that compaction would leave in the changelog, which are also those on the disk. */
  const stored = () => {
    const changelog = app.layout.subTopologies[0].stateful[0].changelog;
    const entries = new Map(
      [...committedRecords(app.broker, changelog)].map(({ key, value }) => [
        Buffer.from(key ?? []).toString('latin1'),
        value,
      ]),
    );
    return [...entries].filter(([, value]) => value !== null).map(([key]) => key);
  };
  return { app, feed, stored };
}

describe.each(Object.entries(OPERATORS))('%s', (_name, build) => {
  test('state stays level under ever new keys, and is all freed in the end', async () => {
    const { app, feed, stored } = start(build, 100, (time) => `${Math.floor(time / 8)}`);
    await feed(200);
    const early = stored().length;
    for (let round = 0; round < 4; round++) await feed(200);
    expect(early).toBeGreaterThan(20);
    expect(stored().length).toBeLessThan(early * 1.2);
    await app.endInput();
    expect(
      stored()
        .map((key) => key.slice(2))
        // Each task has a few of these, whatever its keys.
        .filter((key) => !/^\$(watermark|inbox\/marks)/.test(key))
        .sort(),
    ).toEqual(['$shape', '$time']);
  });

  test.each([
    ['windows of one key', () => 'only'],
    ['keys', (time: number) => `${time}`],
  ])('reads of state for each record hardly grow with ten times the open %s', async (_what, keyAt) => {
    const readsPerRecord = async (open: number) => {
      const { feed } = start(build, open * 2, keyAt);
      await feed(open + 10);
      const read = vi.spyOn(Overlay.prototype, 'get');
      onTestFinished(() => read.mockRestore());
      await feed(100);
      const { length } = read.mock.calls;
      read.mockRestore();
      return length / 100;
    };
    const few = await readsPerRecord(150);
    expect(few).toBeGreaterThan(1);
    // The trees of timers and of a key's entries gain a level for each thirtyfold.
    expect(await readsPerRecord(1500)).toBeLessThan(few * 1.5);
  });
});
