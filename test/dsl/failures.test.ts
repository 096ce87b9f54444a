import { catchError, concat, delay, EMPTY, map, merge, mergeMap, of, startWith, take } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { resolveSettings } from '../../src/dsl/settings.ts';
import {
  coProcess,
  integer,
  json,
  keyBy,
  keyedSource,
  listState,
  mapAsync,
  process,
  setting,
  source,
  text,
  topic,
  typeOf,
  valueState,
} from '../../src/index.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { runEmbedded } from '../support/embedded.ts';
import { app, byInitial, counting, out, words } from './support.ts';

function refuse<T>(value: T, bad: T) {
  if (value === bad) throw new Error(`no ${bad}`);
  return value;
}

const fragile = (deadLetters?: string) =>
  app(
    () => [
      words().pipe(
        map((word) => refuse(word, 'aphid')),
        mapAsync(async (word) => refuse(word, 'auk'), { name: 'look-up' }),
        byInitial(),
        process({
          name: 'collect',
          state: { seen: valueState<string[]>(), log: listState(text) },
          emits: typeOf<unknown>(),
          onValue(word, { state, timers, emit }) {
            const seen = state.seen.get() ?? [];
            seen.push(word);
            state.seen.set(seen);
            state.log.push(word);
            timers.set('wall', timers.now('wall') + 1, word);
            emit([seen.join(), state.log.length]);
            refuse(word, 'asp');
          },
          onTimer: ({ label }, { emit }) => emit(`timer ${refuse(label, 'ape')}`),
        }),
        out(),
      ),
    ],
    deadLetters,
  );

describe('an exception in user code', () => {
  it.each([
    ['asp', "operator 'collect'"],
    ['auk', "mapAsync 'look-up'"],
    ['aphid', "an RxJS operator before mapAsync 'look-up'"],
  ])('on %s stops the application, names its place and commits nothing of its batch', async (word, where) => {
    const run = runEmbedded(fragile(), { in: 2 });
    await run.send('in', ['ant'], { partition: 1 });
    await expect(run.send('in', ['ape', word], { partition: 1 })).rejects.toMatchObject({
      code: 'PROCESSING_FAILED',
      message: `Processing failed in ${where}, at topic in, partition 1, offset 2: no ${word}`,
      cause: { message: `no ${word}` },
    });
    expect(run.values('out')).toEqual(['["ant",1]']);
  });

  it.each([true, false])(
    'goes to a dead-letter topic, with all that its record did undone (handover %s)',
    async (handover) => {
      const run = runEmbedded(fragile('dead'), { in: 1 }, { handover });
      await run.send('in', ['ant', 'aphid', 'aphid', 'asp', 'auk', 'ape']);
      await run.advance(1);
      await run.stop({ keepDisk: false });
      await run.send('in', ['ass']);
      expect(run.values('out')).toEqual(['["ant",1]', '["ant,ape",2]', '"timer ant"', '["ant,ape,ass",3]']);
      const letters = run.values('dead').map((value) => JSON.parse(value));
      expect(letters.sort((a, b) => a.detail.localeCompare(b.detail))).toMatchObject([
        { reason: 'failed', detail: 'no ape', key: 'a', value: { timer: 'wall', label: 'ape' } },
        { detail: 'no aphid', record: { topic: 'in', offset: 1, payload: 'aphid' } },
        { detail: 'no aphid', record: { offset: 2 } },
        { detail: 'no asp', operator: "operator 'collect'" },
        { detail: 'no auk', origin: { topic: 'in', partition: 0, offset: 4 }, value: 'auk' },
      ]);
      expect(letters[3]).toMatchObject({ key: 'a', value: 'asp' });
    },
  );
});

describe('a topology that cannot be trusted', () => {
  const keyedBy = (key: typeof text) => keyedSource(topic('in', { key, value: json() }));
  const meet = (left, right) => coProcess(left, right, { name: 'meet', left() {}, right() {} });

  it.each([
    ['emits by itself', () => [words().pipe(startWith('x'), out())], /outside any record's turn.*mapAsync.*timers/],
    [
      'subscribes late',
      () => [concat(words(), source(topic('other', { value: text }))).pipe(out())],
      /source 'other' would never run.*concat/,
    ],
    [
      'forgets a stream',
      () => [words(), words().pipe(out())].slice(0, 1),
      /output 'out' would never run. Return its stream/,
    ],
    ['has no source', () => [EMPTY], /no source/],
    ['keeps state before keyBy', () => [words().pipe(counting() as never)], /source 'in' reaches it unkeyed/],
    [
      'names two shuffles alike',
      () => [words().pipe(byInitial()), words().pipe(byInitial())],
      /More than one shuffle or sink is named 'by-initial'/,
    ],
    [
      'names two stores alike',
      () => [words().pipe(byInitial(), counting('a'), counting('b'))],
      /More than one store is named 'counts'/,
    ],
    [
      'has a name that no topic can have',
      () => [words().pipe(byInitial('by initial'))],
      /"by initial" is not a valid name/,
    ],
    [
      'spells keys in two ways',
      () => [meet(keyedBy(text), words().pipe(keyBy('n', Number, { key: integer })))],
      /different key codecs/,
    ],
    ['returns no array', () => words() as never, /must return an array/],
  ])('is refused when it is built, if it %s', (_, build, message) => {
    expect(() => layOutFor(app(build), {})).toThrow(
      expect.objectContaining({ code: 'INVALID_TOPOLOGY', message: expect.stringMatching(message) }),
    );
  });

  const stateful = (onValue) => () => [
    words().pipe(byInitial(), process({ name: 'p', state: { s: valueState() }, onValue })),
  ];

  it.each([
    [
      'delays a record',
      () => [words().pipe(delay(1), out())],
      /reached output 'out' outside any record's turn.*mapAsync/,
    ],
    [
      'waits for a promise',
      () => [
        words().pipe(
          mergeMap(async (word) => word),
          out(),
        ),
      ],
      /outside any record's turn/,
    ],
    [
      'ends a branch',
      () => [merge(words().pipe(take(1)), words()).pipe(out())],
      /branch after source 'in' ended, as take/,
    ],
    [
      'swallows an error',
      () => [
        words().pipe(
          map((word) => refuse(word, 'a')),
          catchError(() => of('')),
          out(),
        ),
      ],
      /catchError/,
    ],
    ['has an async callback', stateful(async () => {}), /operator 'p' has an async callback/],
    [
      'sets a timer that nothing handles',
      stateful((_, { timers }) => timers.set('wall', 1)),
      /needs an onTimer callback/,
    ],
  ])('stops, dead letters or not, if it %s', async (_, build, message) => {
    const run = runEmbedded(app(build, 'dead'), { in: 1 });
    const instance = await run.settle();
    run.send('in', ['a', 'b']).catch(() => {});
    await expect(instance.finished).rejects.toMatchObject({
      code: 'INVALID_TOPOLOGY',
      message: expect.stringMatching(message),
    });
  });

  it('cannot use state that it kept from a callback', async () => {
    let kept: { set(value: unknown): void } | undefined;
    await runEmbedded(
      app(
        stateful((_, { state }) => {
          kept = state.s;
        }),
      ),
      { in: 1 },
    ).send('in', ['a']);
    expect(() => kept?.set(1)).toThrow("context of the operator 'p' was used outside any record's turn");
  });
});

describe('settings', () => {
  const specs = {
    onTimeout: setting.choice(['hold', 'drop'], 'What to do.', { default: 'hold' }),
    wait: setting.duration('How long.', { example: '5s', env: 'WAIT' }),
    tags: setting.optional(setting.list('Tags.')),
    token: setting.optional(setting.integer('A token.', { secret: true })),
  };

  it('come from the command line, the environment or their default, in that order', () => {
    expect(resolveSettings(specs, {}, { WAIT: '1.5m' })).toEqual({ onTimeout: 'hold', wait: 90_000 });
    expect(resolveSettings(specs, { 'on-timeout': 'drop', wait: '2ms', tags: 'a, b,a,' }, { WAIT: '1m' })).toEqual({
      onTimeout: 'drop',
      wait: 2,
      tags: ['a', 'b'],
    });
  });

  it.each([
    [{}, "The setting 'wait' is missing. How long. Give it with --set wait=5s or in WAIT"],
    [{ wiat: '1s' }, "The topology has no setting 'wiat'. Its settings are on-timeout, wait, tags, token."],
    [{ wait: '10' }, "The setting 'wait' cannot be '10': expected a duration, such as 500ms, 30s or 10m."],
    [{ wait: '1s', token: 'hunter2' }, "The setting 'token' is invalid. A token."],
  ])('are refused by name: %o', (given, message) => {
    expect(() => resolveSettings(specs, given, {})).toThrow(
      expect.objectContaining({ code: 'INVALID_SETTING', message }),
    );
  });
});
