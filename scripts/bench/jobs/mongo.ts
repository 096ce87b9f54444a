import { MongoClient } from 'mongodb';
import { startMongoDb } from '../../servers/mongodb.ts';
import { recording } from '../../support/recordings.ts';
import { Application } from '../application.ts';
import { type RecordTemplate, recordTemplate, shiftOf } from '../bank.ts';
import { type Bench, compare, type Findings } from '../job.ts';
import { loadBacklog } from '../load.ts';
import { type Usage, usageOf } from '../usage.ts';
import { inWords, PARTITIONS, type Workload } from '../workload.ts';

const USERS = 200_000;
const ORDERS_EACH = 2;
const [USERS_TOPIC, ORDERS_TOPIC] = ['shop.public.users', 'shop.public.orders'];

/** Runs `users-orders` from a backlog until MongoDB has every user with all their orders. */
export default async function mongo(whole: Bench): Promise<Findings[]> {
  const bench = { ...whole, sides: whole.sides.filter(({ name }) => name !== 'peer') };
  if (bench.sides.length === 0) return [];
  const workload = shopWorkload(bench.scaled(USERS));
  await loadBacklog(bench.broker, workload);
  const server = await startMongoDb();
  const client = new MongoClient(server.uri);
  const db = client.db('shop');
  const users = db.collection('users');
  const intoMongo = { ...workload, settings: { ...workload.settings, 'mongodb-uri': server.uri } };

  // The count is free, and the scan is made only once the count is right.
  const isFull = async (): Promise<boolean> =>
    (await users.estimatedDocumentCount()) === workload.units &&
    (await users.countDocuments({ orders: { $size: ORDERS_EACH } })) === workload.units;

  try {
    const findings = await compare(
      bench,
      `users-orders, from a backlog of ${workload.description} to a topic and MongoDB`,
      async (side) => {
        await db.dropDatabase();
        return Application.use(bench.broker, side, workload, (application) => {
          const started = performance.now();
          return application.running(intoMongo, async (child) => {
            await child.waitFor('every document', isFull, { timeoutMs: 600_000 });
            return { wallSeconds: (performance.now() - started) / 1000, ...(usageOf(child.pid) as Usage) };
          });
        });
      },
    );
    return [findings];
  } finally {
    await client.close();
    await server.remove();
  }
}

/** One recorded user and order, again and again under new ids. */
function shopWorkload(count: number): Workload {
  const lines = recording('shop-json').filter(({ payload }) => payload?.includes('"op":"c"'));
  const [user, order] = [USERS_TOPIC, ORDERS_TOPIC].map((name) =>
    recordTemplate(lines.filter(({ topic }) => topic === name)[0]),
  );
  const withIds = (record: RecordTemplate, ids: { id: number; user_id?: number }, unit: number): RecordTemplate => ({
    ...record,
    partition: ids.id % PARTITIONS,
    timestamp: user.timestamp + Math.floor(unit / 10),
    key: () => `{"id":${ids.id}}`,
    value: () => JSON.stringify({ ...record.event, after: { ...record.event.after, ...ids } }),
  });
  const prefix = `bench.shop-${count}.`;
  return {
    topology: 'users-orders',
    description: `${inWords(count)} users with ${ORDERS_EACH} orders each`,
    prefix,
    topics: { [USERS_TOPIC]: PARTITIONS, [ORDERS_TOPIC]: PARTITIONS },
    units: count,
    records: count * (1 + ORDERS_EACH),
    settings: { users: prefix + USERS_TOPIC, orders: prefix + ORDERS_TOPIC },
    ordered: false,
    generate(unit, emit) {
      emit(withIds(user, { id: unit }, unit), shiftOf(0));
      for (let i = 0; i < ORDERS_EACH; i++)
        emit(withIds(order, { id: unit * ORDERS_EACH + i, user_id: unit }, unit), shiftOf(0));
    },
    check: () => Promise.reject(new Error('This workload is checked in MongoDB.')),
  };
}
