import type { Observable } from 'rxjs';
import { integer, json, type Keyed, keyBy, keyedSource, sideOutput, source, text, to, topic } from 'tailrace';
import * as op from 'tailrace/operators';
import type { TestDriver } from 'tailrace/testing';
import { expectTypeOf } from 'vitest';

interface User {
  name: string;
  city: string;
}
interface Order {
  userId: number;
  price: number;
}
type Stream<K, V> = Observable<Keyed<K, V>>;

const name = 'subject';
const usersTopic = topic('users', { key: integer, value: json<User>() });
const ordersTopic = topic('orders', { key: text, value: json<Order>() });
const users = op.table(usersTopic);
const orders = keyedSource(ordersTopic);
const byUser = source(ordersTopic).pipe(keyBy('by-user', (order) => order.userId));

expectTypeOf(users).toEqualTypeOf<Stream<number, User | null>>();
expectTypeOf(byUser.pipe(op.mapValues((order, key) => order.price + key))).toEqualTypeOf<Stream<number, number>>();
expectTypeOf(users.pipe(op.mapRows((user) => user.city))).toEqualTypeOf<Stream<number, string | null>>();
expectTypeOf(users.pipe(op.filterRows((user) => user.city > ''))).toEqualTypeOf<typeof users>();
expectTypeOf(users.pipe(op.materialize({ name, codec: json<User>() }))).toEqualTypeOf<typeof users>();
expectTypeOf(byUser.pipe(op.dedup({ name, horizon: '1h', id: (order) => order.price }))).toEqualTypeOf<typeof byUser>();
expectTypeOf(byUser.pipe(op.suppress({ name, wait: 5 }))).toEqualTypeOf<typeof byUser>();

// Aggregations.
expectTypeOf(byUser.pipe(op.count({ name }))).toEqualTypeOf<Stream<number, number>>();
expectTypeOf(users.pipe(op.reduce({ name, combine: (a, b) => (a.name > b.name ? a : b) }))).toEqualTypeOf<
  Stream<number, User>
>();
expectTypeOf(
  byUser.pipe(op.aggregate({ name, initial: () => 0, add: (sum, order) => sum + order.price })),
).toEqualTypeOf<Stream<number, number>>();
expectTypeOf(
  byUser.pipe(op.count({ name, window: op.tumbling({ size: '1m' }), late: sideOutput<op.Late<number, Order>>() })),
).toEqualTypeOf<Stream<number, op.Windowed<number>>>();
expectTypeOf(byUser.pipe(op.count({ name, window: op.session({ gap: '1m' }) }))).toEqualTypeOf<
  Stream<number, op.Windowed<number | null>>
>();
expectTypeOf(byUser.pipe(op.count({ name, window: op.session({ gap: '1m', emit: 'final' }) }))).toEqualTypeOf<
  Stream<number, op.Windowed<number>>
>();
expectTypeOf(
  op.cogroup(
    { users, byUser },
    {
      name,
      initial: () => '',
      add: { users: (all, user) => all + user.name, byUser: (all, order, key) => all + (order.price + key) },
    },
  ),
).toEqualTypeOf<Stream<number, string>>();
expectTypeOf(
  users.pipe(
    op.regroup({
      name,
      by: (user) => user.city,
      initial: () => 0,
      add: (n, user) => n + user.name.length,
      subtract: (n, _user, city) => n - city.length,
    }),
  ),
).toEqualTypeOf<Stream<string, number>>();
byUser.pipe(
  op.count({ name, window: op.hopping({ size: '1h', advance: '5m' }) }),
  to(topic('out', { key: integer, value: json<op.Windowed<number>>() })),
);

// Joins.
const both = <L, R>(left: L, right: R): [L, R] => [left, right];
expectTypeOf(byUser.pipe(op.lookupJoin(users, { name, join: (l, r) => both(l, r) }))).toEqualTypeOf<
  Stream<number, [Order, User]>
>();
expectTypeOf(byUser.pipe(op.lookupJoin(users, { name, kind: 'left', join: (l, r) => both(l, r) }))).toEqualTypeOf<
  Stream<number, [Order, User | null]>
>();
expectTypeOf(
  byUser.pipe(op.windowJoin(users, { name, kind: 'outer', within: '1m', join: (l, r) => both(l, r) })),
).toEqualTypeOf<Stream<number, [Order | null, User | null]>>();
expectTypeOf(users.pipe(op.tableJoin(byUser, { name, join: (l, r) => both(l, r) }))).toEqualTypeOf<
  Stream<number, [User, Order] | null>
>();
expectTypeOf(
  orders.pipe(op.foreignKeyJoin(users, { name, foreignKey: (order) => order.userId, join: (l, r) => both(l, r) })),
).toEqualTypeOf<Stream<string, [Order, User] | null>>();
expectTypeOf(
  orders.pipe(op.globalJoin(usersTopic, { name, foreignKey: (order) => order.userId, join: (l, r) => both(l, r) })),
).toEqualTypeOf<Stream<string, [Order, User]>>();

// @ts-expect-error: state needs a keyed stream
source(ordersTopic).pipe(op.count({ name }));
// @ts-expect-error: the keys are of different types
orders.pipe(op.lookupJoin(users, { name, join: () => 0 }));
// @ts-expect-error: the foreign key is not of the other table's type
orders.pipe(op.foreignKeyJoin(users, { name, foreignKey: () => 'text', join: () => 0 }));
// @ts-expect-error: a stream has no outer join with a table
byUser.pipe(op.lookupJoin(users, { name, kind: 'outer', join: () => 0 }));
// @ts-expect-error: not a duration
op.tumbling({ size: '1 fortnight' });
// @ts-expect-error: the side output is for other values
byUser.pipe(op.count({ name, window: op.tumbling({ size: 1 }), late: sideOutput<op.Late<number, User>>() }));
// @ts-expect-error: a window's result is not a bare count
byUser.pipe(op.count({ name, window: op.tumbling({ size: 1 }) }), to(topic('out', { key: integer, value: integer })));

declare const driver: TestDriver;
expectTypeOf(driver.read(usersTopic)[0].value).toEqualTypeOf<User>();
// @ts-expect-error: the key is not of the topic's type
driver.send(usersTopic, { key: 'ada', value: null });
