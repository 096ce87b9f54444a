import { describe, expect, it } from 'vitest';
import { onLap, ordersCapture } from '../../scripts/demo/capture.ts';
import topology from '../../topology/transactions.ts';
import { replayLines } from '../support/embedded.ts';
import { commitsIn, ORDERS_SETTINGS } from '../support/truth.ts';

describe("the demo's laps", () => {
  it('are new transactions, and not the same ones sent again', async () => {
    const few = ordersCapture().transactions.slice(0, 20);
    const laps = [0, 1, 2].flatMap((lap) => few.map((transaction) => onLap(transaction, lap)));
    const lines = laps.flatMap((transaction) => transaction.lines.map((line) => ({ ...line, offset: undefined })));
    const written = await replayLines(topology, ORDERS_SETTINGS, lines);
    const ids = commitsIn(written('transactions').map(({ value }) => value)).map(({ id }) => id);
    expect([ids, new Set(ids).size]).toEqual([laps.map(({ id }) => id), 60]);
    expect(written('transactions.audit')).toEqual([]);
  });
});
