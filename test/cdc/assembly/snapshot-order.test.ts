import { map } from 'rxjs';
import { expect, test } from 'vitest';
import { assembleTransactions } from '../../../src/cdc/index.ts';
import { defineTopology, text, to, topic } from '../../../src/index.ts';
import { committedRecords } from '../../../src/kafka/embedded/contents.ts';
import { cluster, gated } from '../../runtime/cluster.ts';

const topology = defineTopology({ name: 'app' }, () => [
  assembleTransactions({ format: 'debezium-postgres', topics: ['db.public.t'], markers: 'in', audit: 'audit' }).pipe(
    map(({ changes }) => changes.map(({ after }) => `${after?.id} ${after?.state}`).join()),
    to(topic('out', { value: text, partitions: 1 })),
  ),
]);

test("an incremental snapshot's row comes before the update after it, though its shuffle is fetched late", async () => {
  const { broker, join, send, time } = cluster(1);
  broker.ensureTopic('db.public.t', 4);
  let [slow, xid] = [false, 1000];
  for (let i = 0; i < 2; i++) await join(topology, { wrap: gated((name) => slow && name.includes('in-order')) });
  const change = (id: number, state: string, source: object, rest: object) =>
    send(
      id % 4,
      [
        JSON.stringify({
          before: null,
          after: { id, state },
          source: { connector: 'postgresql', schema: 'public', table: 't', ...source },
          ...rest,
        }),
      ],
      'db.public.t',
    );
  function update(id: number) {
    const lsn = ++xid * 100;
    change(id, 'new', { lsn, snapshot: 'false' }, { op: 'u', transaction: { id: `${xid}:${lsn}`, total_order: 1 } });
    const data_collections = [{ data_collection: 'public.t', event_count: 1 }];
    send(0, [
      JSON.stringify({ status: 'END', id: `${xid}:${lsn + 50}`, event_count: 1, ts_ms: time.now(), data_collections }),
    ]);
  }
  await time.pass(5000);
  for (let id = 100; id < 104; id++) update(id);
  await time.pass(5000);

  const ids = Array.from({ length: 24 }, (_, id) => id);
  for (const id of ids) {
    slow = true;
    change(id, 'old', { lsn: null, snapshot: 'incremental' }, { op: 'r', transaction: null });
    update(id);
    await time.pass(300);
    slow = false;
    await time.pass(500);
  }
  const rows = [...committedRecords(broker, 'out')].map(({ value }) => String(value));
  expect(rows.slice(4)).toEqual(ids.flatMap((id) => [`${id} old`, `${id} new`]));
});
