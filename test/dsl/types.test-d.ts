import { filter, map, type Observable } from 'rxjs';
import { expectTypeOf, it } from 'vitest';
import {
  coProcess,
  defineTopology,
  integer,
  json,
  type Keyed,
  keyBy,
  keyedSource,
  listState,
  mapState,
  nullable,
  process,
  setting,
  sideOutput,
  source,
  text,
  to,
  topic,
  typeOf,
  valueState,
} from '../../src/index.ts';

interface User {
  id: number;
  name: string;
}

const users = source(topic('users', { value: json<User>() }));
const byId = users.pipe(keyBy('by-id', (user) => user.id));
const byName = users.pipe(keyBy('by-name', (user) => user.name));

it('types flow from codec to sink', () => {
  expectTypeOf(users).toEqualTypeOf<Observable<User>>();
  expectTypeOf(byId).toEqualTypeOf<Observable<Keyed<number, User>>>();
  expectTypeOf(keyedSource(topic('t', { key: text, value: nullable(integer) }))).toEqualTypeOf<
    Observable<Keyed<string, number | null>>
  >();

  const names = byId.pipe(
    filter(({ value }) => value.name !== ''),
    process({
      name: 'names',
      state: { visits: valueState(integer), names: listState(text), friends: mapState<number, User>() },
      emits: text,
      onValue(user, { key, state, emit }) {
        expectTypeOf([user, key] as const).toEqualTypeOf<readonly [User, number]>();
        expectTypeOf(state.visits.get()).toEqualTypeOf<number | undefined>();
        expectTypeOf([...state.names]).toEqualTypeOf<string[]>();
        expectTypeOf(state.friends.get(1)).toEqualTypeOf<User | undefined>();
        // @ts-expect-error: it emits text
        emit(1);
      },
    }),
  );
  expectTypeOf(names).toEqualTypeOf<Observable<Keyed<number, string>>>();

  names.pipe(to(topic('out', { key: integer, value: text })));
  // @ts-expect-error: the values are text
  names.pipe(to(topic('out', { key: integer, value: integer })));
  // @ts-expect-error: the keys are numbers
  names.pipe(to(topic('out', { key: text, value: text })));
  // @ts-expect-error: the values are users
  users.pipe(to(topic('out', { value: text })));
});

it('state before keyBy does not compile', () => {
  // @ts-expect-error: not keyed
  users.pipe(process({ name: 'early', onValue() {} }));
  const forged = users.pipe(map((user) => ({ key: user.id, value: user })));
  // @ts-expect-error: only keyBy can say that a stream is keyed
  forged.pipe(process({ name: 'forged', onValue() {} }));
  const rekeyed = byId.pipe(map((element) => ({ ...element, key: 7 })));
  // @ts-expect-error: a new key needs a new shuffle
  rekeyed.pipe(process({ name: 'rekeyed', onValue() {} }));
});

it('coProcess over different key types does not compile', () => {
  const pairs = coProcess(byId, byId.pipe(map((element) => element.withValue(true))), {
    name: 'pairs',
    emits: typeOf<[User, boolean]>(),
    left: (user) => expectTypeOf(user).toEqualTypeOf<User>(),
    right: (flag) => expectTypeOf(flag).toEqualTypeOf<boolean>(),
  });
  expectTypeOf(pairs).toEqualTypeOf<Observable<Keyed<number, [User, boolean]>>>();
  // @ts-expect-error: numbers on the left, strings on the right
  coProcess(byId, byName, { name: 'mixed', left() {}, right() {} });
  // @ts-expect-error: the right side is not keyed
  coProcess(byId, users, { name: 'unkeyed', left() {}, right() {} });
});

it('side outputs and settings are typed', () => {
  const refused = sideOutput<string>();
  // @ts-expect-error: it takes text
  byId.pipe(process({ name: 'sides', sideOutputs: [refused], onValue: (_, { emitTo }) => emitTo(refused, 1) }));

  const settings = {
    wait: setting.duration(''),
    mode: setting.choice(['a', 'b'], ''),
    tags: setting.optional(setting.list('')),
  };
  defineTopology({ name: 'typed', settings }, (given) => {
    expectTypeOf(given).toEqualTypeOf<{
      readonly wait: number;
      readonly mode: 'a' | 'b';
      readonly tags: string[] | undefined;
    }>();
    return [];
  });
});
