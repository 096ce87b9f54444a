import fc from 'fast-check';
import { expect, it } from 'vitest';
import { seededRandom } from '../../../src/random.ts';
import transactions from '../../../topology/transactions.ts';
import { replayLines } from '../../support/embedded.ts';
import { history, linesOf, SETTINGS, withResends } from './database.ts';

const scenario = fc.record({
  seed: fc.nat(),
  count: fc.integer({ min: 1, max: 30 }),
  loss: fc.constantFrom(0, 0.03, 0.2),
  handover: fc.boolean(),
});

it('delivers exactly the whole transactions, and audits the rest, under interleaving, duplication and loss', async () => {
  await fc.assert(
    fc.asyncProperty(scenario, async ({ seed, count, loss, handover }) => {
      const random = seededRandom(seed);
      const committed = history(random, count);
      const lost = new Set(committed.flatMap(linesOf).filter(() => random() < loss));
      const lines = withResends(random, committed)
        .flat()
        .filter((line) => !lost.has(line));

      const isWhole = (transaction: (typeof committed)[number]) => !linesOf(transaction).some((line) => lost.has(line));
      const delivered = committed.filter((transaction) => isWhole(transaction) && transaction.changes.length > 0);
      const audited = committed
        .filter((transaction) => !isWhole(transaction) && linesOf(transaction).some((line) => !lost.has(line)))
        .map(({ id, changes }) => ({
          reason: 'incomplete',
          id,
          changes: changes.filter(({ line }) => !lost.has(line)).map(({ output }) => output),
        }));

      const written = await replayLines(transactions, SETTINGS, lines, { shuffleSeed: seed, handover });
      const read = (topic: string) => written(topic).map(({ value }) => JSON.parse(value));
      const byId = (a: { id: string }, b: { id: string }) => Number(a.id) - Number(b.id);
      expect(read('transactions')).toEqual(delivered.map(({ output }) => output));
      expect(
        read('transactions.audit')
          .map(({ detail, ...record }) => record)
          .sort(byId),
      ).toEqual(audited.sort(byId));
    }),
    { seed: 3, numRuns: 100 },
  );
});
