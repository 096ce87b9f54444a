import { filter, map, merge, mergeMap, partition, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import {
  broadcast,
  coProcess,
  currentRecord,
  integer,
  json,
  keyBy,
  keyedSource,
  mapAsync,
  NotReady,
  nullable,
  process,
  sideOutput,
  source,
  text,
  to,
  topic,
  typeOf,
  type Unreadable,
  valueState,
  withHeaders,
  withTimestamp,
} from '../../src/index.ts';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { runEmbedded, START_TIME } from '../support/embedded.ts';
import { app, byInitial, counting, out, wordCount, words } from './support.ts';

describe.each([true, false])('with handover %s', (handover) => {
  it('state follows the key across partitions, and survives a restart with or without its disk', async () => {
    const run = runEmbedded(wordCount, { in: 3 }, { handover });
    await run.send('in', ['ant', 'bee'], { partition: 0 });
    await run.stop();
    await run.send('in', ['ape'], { partition: 1 });
    await run.stop({ keepDisk: false });
    await run.send('in', ['asp', 'bat'], { partition: 2 });
    expect(
      run
        .records('out')
        .map(({ key, value }) => key + value)
        .sort(),
    ).toEqual(['a1', 'a2', 'a3', 'b1', 'b2']);
    expect(run.records('app.tailrace.by-initial.shuffle')).toHaveLength(handover ? 0 : 5);
  });

  it('timestamps, and headers that were asked for, go through shuffles', async () => {
    const topology = app(() => [
      words().pipe(
        withTimestamp((word) => word.length),
        withHeaders(() => [...currentRecord().headers, ['at', `${currentRecord().topic}@${currentRecord().offset}`]]),
        byInitial(),
        out(),
      ),
      words().pipe(out('plain')),
    ]);
    const run = runEmbedded(topology, { in: 1 }, { handover });
    run.put([
      { topic: 'in', partition: 0, timestamp: 99, key: null, value: Buffer.from('ant'), headers: [['h', null]] },
    ]);
    await run.settle();
    expect(run.records('out')).toMatchObject([
      {
        timestamp: 3,
        headers: [
          ['h', null],
          ['at', Buffer.from('in@0')],
        ],
      },
    ]);
    expect(run.records('plain')).toMatchObject([{ timestamp: 99, headers: [] }]);
  });

  it('a broadcast reaches every task', async () => {
    const topology = app(() => [
      words().pipe(
        byInitial(),
        process({
          name: 'label',
          shared: { suffix: valueState(text) },
          emits: text,
          broadcast: source(topic('suffixes', { value: text })).pipe(broadcast('suffix')),
          onBroadcast: (suffix, { shared }) => shared.suffix.set(suffix),
          onValue: (word, { shared, emit, partition }) => emit(`${partition}${word}${shared.suffix.get()}`),
        }),
        out(),
      ),
    ]);
    const run = runEmbedded(topology, { in: 3, suffixes: 1 }, { handover });
    await run.send('suffixes', ['!']);
    await run.send('in', [...'abcdefgh']);
    expect(run.values('out').filter((value) => value.endsWith('!"'))).toHaveLength(8);
    expect(new Set(run.values('out').map((value) => value[1])).size).toBe(3);
  });

  it('an operator with more to emit than a commit holds finishes before its next record', async () => {
    const filler = 'x'.repeat(400_000);
    const topology = app(() => [
      words().pipe(
        mergeMap((word) => [word, `${word} again`]),
        byInitial(),
        process({
          name: 'flood',
          state: { left: valueState(integer) },
          emits: text,
          onValue(word, { state, timers, emit }) {
            emit(word);
            state.left.set(word === 'a' ? 50 : 1);
            timers.nextTurn();
          },
          onTimer(_, { state, timers, emit }) {
            const left = (state.left.get() as number) - 1;
            state.left.set(left);
            emit(filler);
            if (left > 0) timers.nextTurn();
          },
        }),
        to(topic('out', { value: text })),
      ),
    ]);
    const run = runEmbedded(topology, { in: 1 }, { handover });
    await run.send('in', ['a', 'ab']);
    expect(
      run
        .values('out')
        .map((value) => (value.length > 100 ? '.' : value))
        .join(''),
    ).toBe(`a${'.'.repeat(50)}a again.ab.ab again.`);
  });
});

it('native operators work, and two sinks do not run one operator twice', async () => {
  let calls = 0;
  const topology = app(() => {
    const counts = words().pipe(
      mergeMap((line) => line.split(' ')),
      filter((word) => word !== 'the'),
      tap(() => calls++),
      byInitial(),
      counting(),
    );
    const [first, later] = partition(counts, ({ value }) => value === 1);
    return [merge(first.pipe(map(({ key }) => key)), later).pipe(out()), counts.pipe(out('all'))];
  });
  const run = runEmbedded(topology, { in: 1 });
  await run.send('in', ['the ant', 'an ape']);
  expect([run.values('out'), run.values('all'), calls]).toEqual([['"a"', '2', '3'], ['1', '2', '3'], 3]);
});

it('coProcess reads its inputs in step by timestamp, and has side outputs', async () => {
  const topology = app(() => {
    const unpriced = sideOutput<string>();
    const prices = keyedSource(topic('prices', { key: text, value: nullable(integer) }));
    const sales = coProcess(prices, words().pipe(keyBy('by-item', (word) => word)), {
      name: 'price',
      state: { price: valueState(integer) },
      sideOutputs: [unpriced],
      emits: integer,
      left: (price, { state }) => (price === null ? state.price.clear() : state.price.set(price)),
      right(item, { state, emit, emitTo }) {
        const price = state.price.get();
        price === undefined ? emitTo(unpriced, item) : emit(price);
      },
    });
    return [sales.pipe(out()), unpriced.pipe(out('unpriced'))];
  });
  const run = runEmbedded(topology, { in: 1, prices: 5 });
  const at = (timestamp: number, topic: string, value: string | null, partition = 0) => ({
    topic,
    partition,
    timestamp,
    key: Buffer.from('mug'),
    value: value === null ? null : Buffer.from(value),
    headers: [],
  });
  run.put([1, 3, 5, 7].map((time) => at(time, 'in', 'mug')));
  run.put(
    [at(2, 'prices', '10'), at(4, 'prices', '12'), at(6, 'prices', null)].map((record) => ({
      ...record,
      partition: partitionFor('mug', 5),
    })),
  );
  await run.settle();
  expect([run.values('out'), run.records('unpriced').map(({ timestamp }) => timestamp)]).toEqual([
    ['10', '12'],
    [1, 7],
  ]);

  const elsewhere = run.send('prices', ['1'], { key: 'mug', partition: (partitionFor('mug', 5) + 1) % 5 });
  await expect(elsewhere).rejects.toMatchObject({
    code: 'TOPIC_MISMATCH',
    message: expect.stringContaining('keyBy()'),
  });
});

describe('timers', () => {
  const alarms = app(() => [
    source(topic('in', { value: json<[string, 'event' | 'wall' | 'input', number]>() })).pipe(
      keyBy('by-action', () => ({ room: 1 })),
      process({
        name: 'alarms',
        inputClock: true,
        emits: typeOf<unknown[]>(),
        onValue([action, clock, at], { timers }) {
          if (action === 'set') timers.set(clock, at, 'wake');
          if (action === 'cancel') timers.cancel(clock, at, 'wake');
        },
        onTimer: ({ clock, at, label }, { key, emit }) => emit([key.room, clock, at, label]),
      }),
      out(),
    ),
  ]);

  it('fire once on stream time, which survives a restart', async () => {
    const run = runEmbedded(alarms, { in: 1 });
    await run.send(
      'in',
      [
        ['set', 'event', 30],
        ['set', 'event', 20],
        ['set', 'event', 20],
        ['set', 'event', 25],
        ['set', 'event', 31],
      ],
      { timestamp: 10 },
    );
    await run.stop({ keepDisk: false });
    await run.send('in', [['cancel', 'event', 25]], { timestamp: 19 });
    expect(run.values('out')).toEqual([]);
    await run.send('in', [['tick']], { timestamp: 30 });
    await run.stop({ keepDisk: false });
    await run.send('in', [['set', 'event', 15]], { timestamp: 1 });
    expect(run.records('out').map(({ timestamp, value }) => [timestamp, value])).toEqual(
      [20, 30, 15].map((at) => [at, `[1,"event",${at},"wake"]`]),
    );
  });

  it.each([
    ['wall', true],
    ['input', true],
    ['input', false],
  ] as const)('fire once on the %s clock, with no more input (handover %s)', async (clock, handover) => {
    const run = runEmbedded(alarms, { in: 2 }, { handover });
    await run.send('in', [['set', clock, START_TIME + 1000]]);
    await run.advance(999);
    await run.stop({ keepDisk: false });
    expect(run.values('out')).toEqual([]);
    await run.advance(1);
    await run.stop();
    await run.advance(5000);
    expect(run.values('out')).toEqual([`[1,"${clock}",${START_TIME + 1000},"wake"]`]);
  });
});

it('mapAsync keeps order, and bounds the calls under way', async () => {
  let [underWay, most] = [0, 0];
  const lookUp = async (word: string) => {
    most = Math.max(most, ++underWay);
    await new Promise((resolve) => setTimeout(resolve, (Number(word) * 7) % 5));
    underWay--;
    return Number(word);
  };
  const run = runEmbedded(
    app(() => [
      words().pipe(
        mergeMap((line) => line.split(' ')),
        mapAsync(lookUp, { concurrency: 3 }),
        out(),
      ),
    ]),
    { in: 1 },
  );
  await run.send('in', ['1 2 3 4 5', '6', '7', '8', '9']);
  expect([run.values('out').join(''), most]).toEqual(['123456789', 3]);
});

it('a source passes over tombstones, and sets unreadable records aside with their bytes', async () => {
  const topology = app(() => {
    const unreadable = sideOutput<Unreadable>();
    const validate = (n: number) => (n < 0 ? 'It is negative.' : undefined);
    return [
      source(topic('in', { value: integer }), { unreadable, validate }).pipe(out()),
      unreadable.pipe(out('audit')),
    ];
  });
  const run = runEmbedded(topology, { in: 1 });
  run.put([{ topic: 'in', partition: 0, timestamp: 5, key: null, value: Buffer.from([0xff]), headers: [] }]);
  await run.send('in', ['1', null, '-2', '3']);
  expect(run.values('out')).toEqual(['1', '3']);
  expect(run.values('audit').map((value) => JSON.parse(value))).toMatchObject([
    {
      reason: 'unreadable',
      record: { topic: 'in', partition: 0, offset: 0, ts: 5, encoding: 'base64', key: null, payload: '/w==' },
    },
    { detail: 'It is negative.', record: { offset: 3, payload: '-2' } },
  ]);
});

it('a codec that is not ready has its record tried again, in a source or in mid-turn', async () => {
  const known = new Set<string>();
  const need = (name: string) => {
    if (!known.has(name))
      throw new NotReady(name, new Promise((resolve) => setTimeout(() => resolve(known.add(name)), 1)));
    return name;
  };
  const slow = { encode: need, decode: (bytes: Buffer) => need(bytes.toString()) };
  const topology = app(
    () => [
      source(topic('in', { value: slow })).pipe(
        byInitial(),
        counting(),
        map(({ value }) => `n${value}`),
        to(topic('out', { value: slow })),
      ),
    ],
    'dead',
  );
  const run = runEmbedded(topology, { in: 1 });
  await run.send('in', ['ant', 'ape']);
  expect([run.values('out'), run.values('dead')]).toEqual([['n1', 'n2'], []]);
});
