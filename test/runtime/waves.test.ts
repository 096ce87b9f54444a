import { merge, tap } from 'rxjs';
import { expect, it } from 'vitest';
import { coProcess, keyBy, keyedSource, process, text, topic, typeOf } from '../../src/index.ts';
import { Wave } from '../../src/runtime/wave.ts';
import { app, words } from '../dsl/support.ts';
import { rehearse } from '../support/rehearse.ts';

const NUMBERS = Array.from({ length: 1000 }, (_, i) => String(i));
const together = (name: string) => keyBy(name, () => 'k', { key: text });

it('sources are read ahead, and a task that two paths lead to gets what it would one record at a time', async () => {
  const seen = [];
  let [read, lead] = [0, 0];
  const topology = app(() => {
    const input = words().pipe(tap(() => read++));
    const direct = words();
    const roundabout = input.pipe(
      together('first'),
      process({
        name: 'twice',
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
  await rehearse(topology, { in: 1 }).send('in', NUMBERS);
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
  const run = rehearse(topology, { in: 1, keyed: 1 });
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

it('a wave grows while waves pass quickly, and a slow one makes the next small', () => {
  const wave = new Wave();
  let now = 0;
  const sizeAfter = (passedMs: number) => {
    now += passedMs;
    let size = 0;
    for (wave.open(now); wave.hasRoom; ) wave.add({} as never, 0);
    wave.close(now);
    wave.passTurn(() => size++);
    return size;
  };
  expect([0, 1, 1, 1, 500, 1].map(sizeAfter)).toEqual([1, 2, 4, 8, 1, 2]);
});
