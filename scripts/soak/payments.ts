import { PARTITIONS } from '../bench/workload.ts';
import { scanTopic } from '../support/kcat.ts';

// Payments go round the accounts, and an account's nth payment is of n. So each balance tells how many payments it holds,
// and one that is lost, doubled or out of order leaves a sum that is no triangular number, or a wrong last one.
const ACCOUNTS = 1000;

export function payment(index: number): { partition: number; value: string } {
  const after = { aid: index % ACCOUNTS, delta: Math.floor(index / ACCOUNTS) + 1 };
  return {
    partition: after.aid % PARTITIONS,
    value: JSON.stringify({ before: null, after, source: { table: 'history' }, op: 'c' }),
  };
}

/** Reads `balances`' output through kcat. Throws on a balance that never was, and else says what is still missing. */
export async function checkBalances(
  brokers: readonly string[],
  output: string,
  payments: number,
): Promise<string | undefined> {
  const due = (account: number): number => Math.ceil((payments - account) / ACCOUNTS);
  const counted = new Uint32Array(ACCOUNTS);
  await scanTopic(brokers, output, ({ key, value }) => {
    const account = Number(String(key));
    const count = (Math.sqrt(8 * Number(String(value)) + 1) - 1) / 2;
    if (!(Number.isInteger(count) && count > counted[account] && count <= due(account))) {
      throw new Error(`Account ${key} got the balance ${value} after ${counted[account]} of ${due(account)} payments.`);
    }
    counted[account] = count;
  });
  const behind = counted.filter((count, account) => count < due(account)).length;
  return behind > 0 ? `the last balances of ${behind} accounts` : undefined;
}
