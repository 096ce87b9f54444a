import { z } from 'zod';
import { nextCursor } from '../route.ts';

const counts = z.record(z.string(), z.int());

export const transactionStatus = z
  .object({
    id: z.string(),
    state: z
      .enum(['pending', 'waiting', 'emitted', 'quarantined'])
      .describe('A pending one has records missing. A waiting one is whole, behind another.'),
    expected: counts.nullable().describe('Changes by table. Null until the marker arrives, and unless it is pending.'),
    received: counts.nullable(),
    ageMs: z.int().nullable().describe('The time since the first record of a pending one came.'),
    since: z.string().optional(),
    missing: counts.nullable().optional().describe('The tables that it still lacks changes of.'),
    detail: z.string().optional().describe('What it waits for, in words.'),
    blocking: z.boolean().optional().describe('Whether it is the one that holds up the rest.'),
    heldUpBy: z.string().optional().describe('The id of the pending transaction that has to go first.'),
    changes: z.array(z.unknown()).optional().describe('The first 100 changes that have arrived. Not in listings.'),
  })
  .meta({ id: 'Transaction' });
export type TransactionStatus = z.output<typeof transactionStatus>;

export const transactionList = z.object({
  items: z.array(transactionStatus),
  next: nextCursor,
  total: z.int().describe('How many are pending in all.'),
  blocker: transactionStatus.nullable().describe('The one that holds up the rest, whatever page it is on.'),
  waiting: z.int().describe('How many finished records wait for their turn.'),
  waitingForSnapshot: z.boolean().describe('Whether they wait for the initial snapshot to be read.'),
});
