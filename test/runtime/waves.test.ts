import { map, merge, tap } from 'rxjs';
import { expect, it } from 'vitest';
import {
  coProcess,
  keyBy,
  keyedSource,
  partitionedSource,
  process,
  text,
  topic,
  typeOf,
  valueState,
} from '../../src/index.ts';
import { app, out, words } from '../dsl/support.ts';
import { runEmbedded } from '../support/embedded.ts';

const NUMBERS = Array.from({ length: 1000 }, (_, i) => String(i));
const together = (name: string) => keyBy(name, () => 'k', { key: text, readAhead: true });
const LIVE = { finite: false };

it("sources are read ahead, and a task that two paths lead to still gets one record's results after another's", async () => {
  const seen = [];
  let [read, lead] = [0, 0];
  const topology = app(() => {
    const input = words().pipe(tap(() => read++));
    const direct = words();
    const roundabout = input.pipe(
      together('first'),
      process({
        name: 'twice',
        eventClock: false,
        emits: typeOf<string>(),
        onValue(value, { emit, timers }) {
          lead = Math.max(lead, read - Number(value));
          emit(`${value} at once`);
          timers.nextTurn(value);
        },
        onTimer: ({ label }, { emit }) => emit(`${label} later`),
      }),
    );
    const note = process({ name: 'note', onValue: (it) => void seen.push(it.value ?? it) });
    return [merge(roundabout, direct).pipe(together('second'), note)];
  });
  await runEmbedded(topology, { in: 1 }, LIVE).send('in', NUMBERS);
  expect(seen).toEqual(NUMBERS.flatMap((n) => [n, `${n} at once`, `${n} later`]));
  expect(lead).toBeGreaterThan(10);
});

it('a task that reads both a topic and a shuffle gets them in step', async () => {
  const seen = [];
  const note = (value) => void seen.push(value);
  const topology = app(() => [
    coProcess(words().pipe(together('all')), keyedSource(topic('keyed', { key: text, value: text })), {
      name: 'both',
      left: note,
      right: note,
    }),
  ]);
  const run = runEmbedded(topology, { in: 1, keyed: 1 }, LIVE);
  const [key, headers] = [Buffer.from('k'), []];
  run.put(
    NUMBERS.map((n, i) => ({
      topic: i % 2 ? 'in' : 'keyed',
      partition: 0,
      timestamp: i,
      key,
      value: Buffer.from(n),
      headers,
    })),
  );
  await run.settle();
  expect(seen).toEqual(NUMBERS);
});

it('a value that a later record changes is handed over first, even beside a shuffle that reads ahead', async () => {
  const topology = app(() => [
    words().pipe(together('ahead'), out('other')),
    partitionedSource(topic('in', { value: text })).pipe(
      process({
        name: 'count',
        state: { tally: valueState<{ n: number }>() },
        emits: typeOf<{ n: number }>(),
        onValue(word, { state, emit }) {
          const tally = state.tally.get() ?? { n: 0 };
          tally.n++;
          state.tally.set(tally);
          if (Number(word) % 10 < 3) emit(tally);
        },
      }),
      keyBy('plain', () => 'k'),
      map(({ value }) => value.value.n - 1),
      out(),
    ),
  ]);
  const run = runEmbedded(topology, { in: 1 }, LIVE);
  await run.send('in', NUMBERS);
  expect(run.values('out')).toEqual(NUMBERS.filter((n) => Number(n) % 10 < 3));
});

it('a commit does not wait for a wave whose callbacks have turned slow', async () => {
  const slowCallsByCommit = new Map<number, number>();
  const topology = app(() => [
    words().pipe(
      together('all'),
      tap(({ value }) => {
        if (Number(value) < 800 || Number(value) > 900) return;
        run.now += 1000;
        const committed = run.values('out').length;
        slowCallsByCommit.set(committed, (slowCallsByCommit.get(committed) ?? 0) + 1);
      }),
      map(({ value }) => Number(value)),
      out(),
    ),
  ]);
  const run = runEmbedded(topology, { in: 1 }, LIVE);
  await run.send('in', NUMBERS);
  expect(run.values('out')).toEqual(NUMBERS);
  expect(Math.max(...slowCallsByCommit.values())).toBeLessThan(6);
});

it('a replay or a test takes one record at a time', async () => {
  const topology = app(() => [words().pipe(out()), words().pipe(together('all'), out())]);
  const run = runEmbedded(topology, { in: 1 });
  await run.send('in', NUMBERS);
  expect(run.values('out').map((value) => JSON.parse(value))).toEqual(NUMBERS.flatMap((n) => [n, n]));
});
