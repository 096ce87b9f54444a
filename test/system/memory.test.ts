import { expect, inject, test } from 'vitest';
import { LIMIT_MEGABYTES, largeState, largeTransaction } from '../../scripts/soak/bulk.ts';

const [broker] = inject('brokers');
const timeout = 600_000;

// `npm run soak -- memory` does the same at two sizes, to see how time grows.
test('state ten times the cache is built and restored in bounded memory', { timeout }, async ({ annotate }) => {
  const { built, restored } = await largeState(broker, { megabytes: 640, flags: ['--cache-mb', '64'] });
  await annotate(`peaks of ${Math.round(built.peakMegabytes)} and ${Math.round(restored.peakMegabytes)} MB`);
  expect(built.peakMegabytes).toBeLessThan(LIMIT_MEGABYTES);
  expect(restored.peakMegabytes).toBeLessThan(LIMIT_MEGABYTES);
  expect(restored.log).toMatch(/"percent":\d+,"msg":"Restoring state"/);
  expect(restored.log.match(/Joined the group/g)).toHaveLength(1);
});

test('a transaction of a million changes is written in parts, in bounded memory', { timeout }, async ({ annotate }) => {
  const { peakMegabytes } = await largeTransaction(broker, 1_000_000);
  await annotate(`a peak of ${Math.round(peakMegabytes)} MB`);
  expect(peakMegabytes).toBeLessThan(LIMIT_MEGABYTES);
});
