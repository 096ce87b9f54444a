import { expect } from 'vitest';
import { fromCaptured } from '../../../src/capture/read.ts';
import transactions from '../../../topology/transactions.ts';
import { history, PARTITIONS, SETTINGS, withResends } from '../../cdc/assembly/database.ts';
import type { Scenario } from '../scenario.ts';

/** Assembly, with a timeout shorter than the outages. Only the transaction that really lost a change may expire. */
export default {
  name: 'transactions',
  seeds: 130,
  make(random) {
    const committed = history(random, 14);
    const broken = random() < 0.3 ? committed.slice(0, -1).find(({ changes }) => changes.length > 1) : undefined;
    const expected = committed.filter((transaction) => transaction !== broken && transaction.changes.length > 0);
    return {
      topology: transactions,
      settings: { ...SETTINGS, timeout: '500ms' },
      topics: {
        ...Object.fromEntries(SETTINGS.topics.split(',').map((topic) => [topic, PARTITIONS])),
        [SETTINGS.markers]: 1,
      },
      input: withResends(random, committed).map((lines) =>
        lines.filter((line) => line !== broken?.changes[0].line).map(fromCaptured),
      ),
      isDone: (output) =>
        output('transactions').length >= expected.length && output('transactions.audit').length >= Number(!!broken),
      check(output) {
        expect(output('transactions').map(({ value }) => JSON.parse(value))).toEqual(
          expected.map((transaction) => transaction.output),
        );
        const audit = output('transactions.audit').map(({ value }) => JSON.parse(value));
        expect(audit.filter(({ id }) => id !== broken?.id)).toEqual([]);
        expect(audit.filter(({ reason }) => reason !== 'late').map(({ reason }) => reason)).toEqual(
          broken ? ['incomplete'] : [],
        );
      },
    };
  },
} satisfies Scenario;
