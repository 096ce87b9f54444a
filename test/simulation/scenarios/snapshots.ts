import { filter, map } from 'rxjs';
import { expect } from 'vitest';
import { fromCaptured } from '../../../src/capture/read.ts';
import { assembleTransactions } from '../../../src/cdc/index.ts';
import { defineTopology, text, to, topic } from '../../../src/index.ts';
import { history, linesOf, PARTITIONS, SETTINGS } from '../../cdc/assembly/database.ts';
import type { Scenario } from '../scenario.ts';

const topics = SETTINGS.topics.split(',');
const topology = defineTopology({ name: 'snapshots' }, () => [
  assembleTransactions({
    format: 'debezium-postgres',
    topics,
    markers: SETTINGS.markers,
    audit: 'audit',
    notices: true,
  }).pipe(
    map((it) => ('notice' in it ? it.notice : (it.id ?? 'row'))),
    filter((word) => word !== 'progress'),
    to(topic('out', { value: text, partitions: 1 })),
  ),
]);

/** A snapshot's end comes once, after all its rows, whether or not transactions follow. */
export default {
  name: 'snapshots',
  seeds: 12,
  make(random) {
    const rows = Array.from({ length: 12 }, (_, id) => {
      const table = id < 6 ? 'a' : 'b';
      const source = { schema: 'public', table, lsn: 8000, snapshot: id === 11 ? 'last' : 'true' };
      const payload = JSON.stringify({ op: 'r', after: { id }, source, ts_ms: id });
      return [{ topic: `db.public.${table}`, partition: Math.floor(random() * PARTITIONS), payload }];
    });
    const committed = history(random, random() < 0.5 ? 0 : 4);
    const ids = committed.filter(({ changes }) => changes.length > 0).map(({ id }) => id);
    const expected = [...rows.map(() => 'row'), 'snapshot-end', ...ids];
    return {
      topology,
      topics: { ...Object.fromEntries(topics.map((name) => [name, PARTITIONS])), [SETTINGS.markers]: 1 },
      input: [...rows, ...committed.map(linesOf)].map((lines) => lines.map(fromCaptured)),
      isDone: (output) => output('out').length >= expected.length,
      check: (output) => expect(output('out').map(({ value }) => value)).toEqual(expected),
    };
  },
} satisfies Scenario;
