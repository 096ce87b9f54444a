import { describe, expect, it } from 'vitest';
import { recording } from '../../../scripts/support/recordings.ts';
import transactions from '../../../topology/transactions.ts';
import { replayLines } from '../../support/embedded.ts';
import { BANK_SETTINGS, commitsIn, ORDERS_SETTINGS, truthOf } from '../../support/truth.ts';

describe.each([
  ['orders-json', ORDERS_SETTINGS, 12],
  ['orders-connector-crash', ORDERS_SETTINGS, 12],
  ['bank-json', BANK_SETTINGS, 2],
] as const)('%s', (capture, settings, seeds) => {
  const lines = recording(capture);
  const snapshotRows = lines.filter(({ payload }) => payload?.includes('"op":"r"')).length;

  it('gives the commits of the database, after its snapshot, however the partitions interleave', async () => {
    const outputs = new Set<string>();
    for (let seed = 0; seed <= seeds; seed++) {
      // Odd seeds send every record through the shuffle topics, as between two instances.
      const written = await replayLines(transactions, settings, lines, {
        shuffleSeed: seed || undefined,
        handover: seed % 2 === 0,
      });
      const records = written('transactions');
      expect(commitsIn(records.map(({ value }) => value)), `seed ${seed}`).toEqual(truthOf(capture).commits);
      expect(
        records.findIndex(({ key }) => key !== null),
        `seed ${seed}`,
      ).toBe(snapshotRows);
      expect(written('transactions.audit'), `seed ${seed}`).toEqual([]);
      outputs.add(
        records
          .slice(snapshotRows)
          .map(({ key, value }) => `${key} ${value}`)
          .join('\n'),
      );
    }
    expect(outputs.size).toBe(1);
  });

  it('gives the same commits in some order with order=none', async () => {
    const written = await replayLines(transactions, { ...settings, order: 'none' }, lines, { shuffleSeed: 1 });
    const byId = (a: { id: string }, b: { id: string }) => Number(a.id) - Number(b.id);
    expect(commitsIn(written('transactions').map(({ value }) => value)).sort(byId)).toEqual(
      truthOf(capture).commits.sort(byId),
    );
    expect(written('transactions')).toHaveLength(truthOf(capture).commits.length + snapshotRows);
    expect(written('transactions.audit')).toEqual([]);
  });
});
