import { filter, map, merge, partition } from 'rxjs';
import { defineTopology, json, nullable, setting, sideOutput, source, to, topic, type Unreadable } from 'tailrace';
import { toMongo } from 'tailrace/mongo';
import { postgresSettings } from './postgres/settings.ts';
import { captureInputs } from './users-orders/capture.ts';
import { documentOf, fitsInTopic, OVERSIZED, undeliverable } from './users-orders/documents.ts';
import { type UserWithOrders, withOrders } from './users-orders/join.ts';
import { ORDER, type RowChange, tableTopic, USER } from './users-orders/rows.ts';

const settings = {
  users: setting.text('The Debezium topic of users.', { default: 'shop.public.users' }),
  orders: setting.text('The Debezium topic of their orders.', { default: 'shop.public.orders' }),
  output: setting.text('The topic for users with their orders.', { default: 'users-with-orders' }),
  deletes: setting.choice(['skip', 'apply'], 'Whether to skip deletes, or apply them.', { default: 'skip' }),
  mongodbUri: setting.optional(setting.text('The MongoDB to write to.', { env: 'MONGODB_URI', secret: true })),
  database: setting.text('Its database.', { default: 'shop' }),
  collection: setting.text('Its collection.', { default: 'users' }),
  takeOver: setting.boolean('Whether to write over what another application left there.', { default: 'false' }),
  checkpointInterval: setting.optional(
    setting.integer('The commit interval, in milliseconds.', { env: 'CHECKPOINT_INTERVAL' }),
  ),
  ...postgresSettings,
};

/** Each user with all their orders, as one document. */
export default defineTopology(
  { name: 'users-orders', settings, commitIntervalMs: ({ checkpointInterval }) => checkpointInterval },
  ({ output, deletes, mongodbUri: uri, database, collection, takeOver, ...inputs }) => {
    const unreadable = sideOutput<Unreadable>();
    const applies = ({ fields }: RowChange<unknown>): boolean => fields !== null || deletes === 'apply';
    const users = source(tableTopic(inputs.users, USER), { unreadable }).pipe(filter(applies));
    const orders = source(tableTopic(inputs.orders, ORDER), { unreadable }).pipe(filter(applies));

    const [fitting, oversized] = partition(withOrders(users, orders), ({ value }) => fitsInTopic(value));
    const audits = [unreadable, oversized.pipe(map(({ key }) => undeliverable(key, OVERSIZED)))];
    if (uri) {
      const rejected = fitting.pipe(
        map(({ key, value }) => ({ id: key, user: value })),
        toMongo({
          uri,
          database,
          collection,
          takeOver,
          id: ({ id }) => id,
          document: ({ user }, bson) => documentOf(user, bson),
        }),
      );
      audits.push(rejected.pipe(map(({ value, detail }) => undeliverable(value.id, detail))));
    }
    return [
      ...captureInputs(inputs),
      fitting.pipe(to(topic(output, { value: nullable(json<UserWithOrders>()) }))),
      merge(...audits).pipe(to(topic(`${output}.audit`, { value: json(), partitions: 1 }))),
    ];
  },
);
