import { map } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { json, type Keyed, keyBy, process, typeOf, valueState } from '../../src/index.ts';
import { runEmbedded } from '../support/embedded.ts';
import { app, counting, out, words } from './support.ts';

class Money {
  cents = 5;
}

describe.for([true, false])('with handover %s', (handover) => {
  async function through(
    value: unknown,
    use: (element: Keyed<unknown, unknown>) => unknown,
    options = {},
    key: unknown = 'k',
  ) {
    const topology = app(() => [
      words().pipe(
        map(() => value),
        keyBy('all', () => key, options),
        map(use),
        out(),
      ),
    ]);
    const runtime = runEmbedded(topology, { in: 1 }, { handover });
    await runtime.send('in', ['x']);
    return JSON.parse(runtime.values('out')[0]);
  }

  test('a value that its codec cannot encode fails', async () => {
    await expect(through({ price: new Money() }, () => 1)).rejects.toThrow(/shuffle 'all'.*at \.price/);
  });

  test('values and keys arrive as their codecs decode them', async () => {
    const typeOfAt = ({ value }) => typeof value.at;
    expect(await through({ at: new Date(0) }, typeOfAt, { value: json() })).toBe('string');
    expect(await through({ at: new Date(0) }, typeOfAt)).toBe('object');
    expect(await through(1, ({ key }) => typeof key, { key: json() }, new Date(0))).toBe('string');
  });

  test('a keyed element can be keyed again as it is', async () => {
    const topology = app(() => [
      words().pipe(
        keyBy('first', (word) => word),
        counting(),
        keyBy('second', () => 0),
        map(({ value }) => [value.key, value.value]),
        out(),
      ),
    ]);
    const runtime = runEmbedded(topology, { in: 1 }, { handover });
    await runtime.send('in', ['x']);
    expect(runtime.values('out')).toEqual(['["x",1]']);
  });

  test.for([true, false])(
    'what is emitted is safe from later changes to state, behind a shuffle: %s',
    async (shuffled) => {
      const topology = app(() => {
        const lists = words().pipe(
          keyBy('all', () => 'k'),
          process({
            name: 'collect',
            state: { list: valueState<string[]>() },
            emits: typeOf<string[]>(),
            onValue(word, { state, emit }) {
              const list = state.list.get() ?? [];
              list.push(word);
              state.list.set(list);
              emit(list);
            },
          }),
        );
        const previous = process({
          name: 'previous',
          state: { last: valueState<string[]>() },
          emits: typeOf<string>(),
          onValue(list: string[], { state, emit }) {
            emit(String(state.last.get() ?? ''));
            state.last.set(list);
          },
        });
        const next = shuffled
          ? lists.pipe(
              map(({ value }) => value),
              keyBy('again', () => 'k'),
            )
          : lists;
        return [next.pipe(previous, out())];
      });
      const runtime = runEmbedded(topology, { in: 1 }, { handover });
      await runtime.send('in', ['a', 'b', 'c']);
      expect(runtime.values('out').map((value) => JSON.parse(value))).toEqual(['', 'a', 'a,b']);
    },
  );
});
