import fc from 'fast-check';
import { filter, map } from 'rxjs';
import { expect, it } from 'vitest';
import { type Line, recording } from '../../../scripts/support/recordings.ts';
import { assembleTransactions, cdcSettings } from '../../../src/cdc/index.ts';
import { defineTopology, text, to, topic } from '../../../src/index.ts';
import { seededRandom } from '../../../src/random.ts';
import { replayLines, runEmbedded } from '../../support/embedded.ts';
import { history, linesOf, SETTINGS, withResends } from './database.ts';
import { line } from './scene.ts';

const MYSQL = { ...SETTINGS, format: 'debezium-mysql' };

const topology = defineTopology({ name: 'overtaking', settings: cdcSettings }, (settings) => [
  assembleTransactions({ ...settings, audit: 'audit', notices: true }).pipe(
    map((it) => ('notice' in it ? it.notice === 'gap' && `gap ${it.id}` : it.id)),
    filter((word) => typeof word === 'string'),
    to(topic('out', { value: text, partitions: 1 })),
  ),
]);

async function told(settings, lines: readonly object[], seed: number): Promise<string[]> {
  const written = await replayLines(topology, settings, lines, { shuffleSeed: seed, handover: seed % 2 === 0 });
  return written('out').map(({ value }) => value);
}

/** Without positions, nothing in a change shows that it is sent again. */
function asMysql(record: Line): Line {
  const payload = record.payload
    ?.replace(/("id":"\d+):\d+/, '$1')
    .replace('"postgresql","schema"', '"mysql","db"') as string;
  return { ...record, payload };
}

it('lets nothing pass a transaction without a marker that precedes it in a partition, and loses nothing else', async () => {
  const scenario = fc.record({ seed: fc.nat(), loss: fc.constantFrom(0, 0.2), mysql: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(scenario, async ({ seed, loss, mysql }) => {
      const random = seededRandom(seed);
      const committed = history(random, 25).filter(({ changes }) => changes.length > 0);
      const lost = committed.filter(() => random() < loss);
      const sent = loss ? committed.flatMap(linesOf) : withResends(random, committed).flat();
      const lines = sent
        .filter((record) => !lost.some(({ marker }) => marker === record))
        // A row without a key may be sent again to another partition.
        .map((record, i, all) =>
          record.key && all.indexOf(record) < i ? { ...record, partition: 1 - record.partition } : record,
        );
      const words = await told(mysql ? MYSQL : SETTINGS, mysql ? lines.map(asMysql) : lines, seed);

      const isGap = (word: string) => word.startsWith('gap');
      expect(words.filter((word) => !isGap(word))).toEqual(
        committed.filter((it) => !lost.includes(it)).map(({ id }) => id),
      );
      expect(words.filter(isGap).sort()).toEqual(lost.map(({ id }) => `gap ${id}`).sort());
      const lastIn = new Map<string, string>();
      for (const { id, changes } of committed) {
        for (const place of new Set(changes.map(({ line }) => `${line.topic} ${line.partition}`))) {
          if (words.includes(id)) expect(words.slice(words.indexOf(id))).not.toContain(`gap ${lastIn.get(place)}`);
          lastIn.set(place, id);
        }
      }
    }),
    { seed: 5, numRuns: 30 },
  );
});

function live() {
  const topics = { 'db.public.a': 2, 'db.public.b': 2, 'db.public.c': 2, [SETTINGS.markers]: 1 };
  const app = runEmbedded(topology, topics, { settings: MYSQL });
  return Object.assign(app, {
    async take(...lines) {
      for (const { topic, partition, payload } of lines) await app.send(topic, [payload], { partition });
    },
  });
}

const begin = (id: string) => line(SETTINGS.markers, { status: 'BEGIN', id });
const end = (id: string) =>
  line(SETTINGS.markers, {
    status: 'END',
    id,
    event_count: 1,
    data_collections: [{ data_collection: 'public.a', event_count: 1 }],
  });
function change(id: string, partition: number) {
  const source = { connector: 'mysql', db: 'public', table: 'a' };
  return line('db.public.a', { op: 'c', after: { id }, source, transaction: { id, total_order: 1 } }, partition);
}
const whole = (id: string, partition: number) => [begin(id), change(id, partition), end(id)];

it('keeps the place of a transaction that began and has changes, over a restart, but not of an empty one', async () => {
  const app = live();
  await app.take(begin('empty'), ...whole('one', 0));
  await app.advance(2000);
  expect(app.values('out')).toEqual(['one']);

  await app.take(begin('lost'), ...whole('two', 0), change('lost', 1));
  await app.advance(2000);
  await app.stop({ keepDisk: false });
  await app.take(...whole('three', 0));
  await app.advance(2000);
  expect(app.values('out')).toEqual(['one']);
  for (const step of [600_000, 20_000]) await app.advance(step);
  expect(app.values('out')).toEqual(['one', 'gap lost', 'two', 'three']);
});

it('goes on at once when the transaction that seemed earlier has a later place', async () => {
  const app = live();
  const between = Array.from({ length: 40 }, (_, i) => `t${i}`);
  await app.take(...whole('first', 0));
  await app.advance(2000);
  await app.take(change('last', 1), end('early'), ...between.flatMap((id) => whole(id, 0)), end('last'));
  await app.take(change('early', 1));
  expect(app.values('out')).toEqual(['first', 'early', ...between, 'last']);
});

it('finds no gap in a capture of GoldenGate, whose markers come in arrays and fragments', async () => {
  const topics = ['orders', 'order_details', 'order_line_items'].map((table) => `dev.appuser.${table}.json`).join();
  const settings = { format: 'goldengate', topics, markers: 'dev.transaction_metadata_json' };
  const words = await told(settings, recording('orders-goldengate'), 1);
  expect(words.length).toBeGreaterThan(250);
  expect(words.filter((word) => word.startsWith('gap'))).toEqual([]);
});
