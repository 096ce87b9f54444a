import { expect } from 'vitest';
import type { KcatRecord } from '../../../scripts/support/kcat.ts';
import { createTopics, produce, uniqueName } from './load.ts';
import { waitForRecords } from './read.ts';
import { type RunOptions, startInstance } from './tailrace.ts';

export function latestByKey(records: readonly KcatRecord[]) {
  return Object.fromEntries(records.map(({ key, value }) => [String(key), Number(String(value))]));
}

/** An input topic for `balances`, which keeps its own account of what the output must come to. */
export async function ledger(brokers: readonly string[], partitions = 2) {
  const appId = uniqueName('ledger');
  const settings = { input: `${appId}.in`, output: `${appId}.out` };
  const expected: Record<string, number> = {};
  await createTopics(brokers, { [settings.input]: partitions });
  return {
    appId,
    settings,
    expected,
    start: (options?: Partial<RunOptions>) => startInstance('balances', { brokers, appId, settings, ...options }),

    /** Adds `delta` to each of the first so many accounts. */
    async pay(accounts: number, delta: number, partition?: number) {
      const lines = Array.from({ length: accounts }, (_, aid) => {
        expected[aid] = (expected[aid] ?? 0) + delta;
        const payload = JSON.stringify({ before: null, after: { aid, delta }, source: { table: 'history' }, op: 'c' });
        return { topic: settings.input, partition: partition ?? aid % partitions, key: null, payload };
      });
      await produce(brokers, lines);
    },

    /** Payments are positive, so balances that have all reached their mark must equal it. */
    async expectBalances(output = settings.output) {
      const reached = (records: KcatRecord[]) => {
        const written = latestByKey(records);
        return Object.entries(expected).every(([account, balance]) => written[account] >= balance);
      };
      expect(latestByKey(await waitForRecords(brokers, output, reached))).toEqual(expected);
    },
  };
}
