import { count, tumbling, windowJoin } from 'tailrace/operators';
import { expect, test } from 'vitest';
import { silentLogger } from '../../src/logger.ts';
import { runEmbedded } from '../support/embedded.ts';
import { left, pair, right, topologyOf } from './support.ts';

const name = 'subject';

test.for<[string, Parameters<typeof topologyOf>[0]]>([
  ['an aggregation', () => left().pipe(count({ name, window: tumbling({ size: 10 }) }))],
  ['a join', () => left().pipe(windowJoin(right(), { name, within: 10, join: pair }))],
])('%s warns of its first late record at once, and then once a minute with a count', async ([, build]) => {
  const warnings: unknown[] = [];
  const logger = { ...silentLogger, warn: (fields: unknown) => void warnings.push(fields) };
  const app = runEmbedded(topologyOf(build), { left: 1, right: 1 }, { logger });
  const send = (timestamp: number, length = 1) => app.send('left', Array(length).fill('x'), { key: 'k', timestamp });
  await send(5000);
  expect(warnings).toEqual([]);
  await send(7, 100);
  await app.advance(50_000);
  await send(8);
  await app.advance(10_000);
  await send(9, 2);
  expect(warnings).toMatchObject([
    { operator: name, partition: 0, timestamp: 7, eventTime: 5000, dropped: 1 },
    { operator: name, partition: 0, timestamp: 9, eventTime: 5000, dropped: 101 },
  ]);
});
