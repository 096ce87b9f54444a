// The application that wrote the folders beside this file. Its names and codecs, and its input, must never change.
import { map } from 'rxjs';
import { type Line, recording } from '../../scripts/support/recordings.ts';
import { avro } from '../../src/avro/index.ts';
import { assembleTransactions, transactionJson } from '../../src/cdc/index.ts';
import { column, toDelta } from '../../src/connectors/delta/index.ts';
import * as tailrace from '../../src/index.ts';
import * as operators from '../../src/operators/index.ts';

const { defineTopology, integer, json, keyBy, listState, mapState, process, setting, source, text } = tailrace;
const { to, topic, typeOf, valueState } = tailrace;
const { count, dedup, hopping, mapValues, session, sliding, suppress, windowJoin } = operators;

export const APP_ID = 'stored';
export const COLUMNS = { id: column.long, user: column.string };
export const OUTPUTS = ['summaries', 'hopping', 'sliding', 'sessions', 'calm', 'pairs', 'transactions', 'audit'];

const Total = { type: 'record', name: 'Total', fields: [{ name: 'ids', type: 'long' }] } as const;
const changes = recording('orders-json');
const topics = [...new Set(changes.map((line) => line.topic))];
const markers = topics.find((name) => name.endsWith('.transaction')) as string;

export const START_TIME = Number(changes[0].ts);

const settings = { table: setting.text('The folder of the Delta table.') };
const output = (name: string) => to(topic(name, { key: text, value: json(), partitions: 1 }));

export const topology = defineTopology({ name: APP_ID, settings }, ({ table }) => {
  const visits = source(topic('visits', { value: json<{ id: number; user: string }>() }));
  const byUser = visits.pipe(keyBy('by-user', ({ user }) => user));
  const ids = byUser.pipe(mapValues(({ id }) => id));
  const summaries = ids.pipe(
    process({
      name: 'summaries',
      state: {
        total: valueState(avro(Total)),
        all: listState(integer, { ttl: '1d' }),
        seen: mapState<number, { at: Date; big: bigint }>(),
      },
      emits: typeOf<unknown>(),
      onValue(id, { state, timers, timestamp }) {
        state.total.set({ ids: (state.total.get()?.ids ?? 0n) + BigInt(id) });
        state.all.push(id);
        state.seen.set(-id, { at: new Date(timestamp), big: 2n ** 64n + BigInt(id) });
        if (id < 3) timers.set(id === 0 ? 'wall' : 'event', START_TIME + 3_600_000, `after ${id}`);
      },
      onTimer({ label }, { state, emit }) {
        const seen = [...state.seen].map(([id, { at, big }]) => `${id} ${at.toISOString()} ${big}`);
        emit({ label, total: state.total.get()?.ids, all: [...state.all], seen });
      },
    }),
  );
  const final = { emit: 'final', grace: '5m' } as const;
  return [
    summaries.pipe(output('summaries')),
    ids.pipe(count({ name: 'hopping', window: hopping({ size: '20s', advance: '10s', ...final }) }), output('hopping')),
    ids.pipe(count({ name: 'sliding', window: sliding({ size: '7s', ...final }) }), output('sliding')),
    ids.pipe(count({ name: 'sessions', window: session({ gap: '10s', ...final }) }), output('sessions')),
    ids.pipe(
      dedup({ name: 'dedup', horizon: '1h', id: (id) => id % 12 }),
      suppress({ name: 'calm', wait: '10m' }),
      output('calm'),
    ),
    ids.pipe(windowJoin(ids, { name: 'pairs', within: '4s', grace: '5m', join: (a, b) => [a, b] }), output('pairs')),
    visits.pipe(
      map(({ id, user }) => ({ row: { id: BigInt(id), user } })),
      toDelta({ name: 'table', path: table, columns: COLUMNS }),
    ),
    assembleTransactions({
      format: 'debezium-postgres',
      topics: topics.filter((name) => name !== markers),
      markers,
      audit: 'audit',
    }).pipe(to(topic('transactions', { value: transactionJson, partitions: 1 }), { key: ({ id }) => id })),
  ];
});

const visits = Array.from({ length: 30 }, (_, id) => {
  const payload = JSON.stringify({ id, user: ['ada', 'lin', 'zoë'][id % 3] });
  return { topic: 'visits', partition: 0, offset: id, ts: START_TIME + id * 1000, key: null, payload };
});

/** The markers run ahead of the changes, so that transactions are pending wherever the input is cut. */
function stageOf({ topic, offset }: Line): number {
  const ends = topic === 'visits' ? [12, 18] : topic === markers ? [40, 50] : [8, 12];
  return ends.filter((end) => Number(offset) >= end).length;
}

/** The input that was processed, that which had got as far as the shuffles, and that which was still to come. */
export const [PROCESSED, SHUFFLED, TO_COME] = [0, 1, 2].map((stage) =>
  [...visits, ...changes].filter((line) => stageOf(line) === stage),
);
