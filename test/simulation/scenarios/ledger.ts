import { map, merge } from 'rxjs';
import { expect } from 'vitest';
import { sleep } from '../../../src/clock.ts';
import {
  defineTopology,
  integer,
  json,
  keyBy,
  listState,
  mapAsync,
  mapState,
  process,
  source,
  to,
  topic,
  typeOf,
  valueState,
} from '../../../src/index.ts';
import type { Scenario } from '../scenario.ts';

interface Payment {
  id: number;
  partition: number;
  account: string;
  amount: number;
}

type Entry =
  { kind: 'posted'; payment: Payment; balance: number; recent: number[] } | { kind: 'cleared'; payment: Payment };

/** Two shuffles, every kind of state, a wall-clock timer for each record, and a call to an outside service. */
export default {
  name: 'ledger',
  seeds: 300,
  make(random, clock) {
    const topology = defineTopology({ name: 'ledger' }, () => {
      const entries = source(topic('payments', { value: json<Payment>() })).pipe(
        mapAsync((payment) => sleep(clock, payment.id % 3 === 0 ? 10 : 0).then(() => payment), { concurrency: 2 }),
        keyBy('by-account', ({ account }) => account),
        process({
          name: 'post',
          state: { balance: valueState(integer), recent: listState<number>(), uncleared: mapState<number, Payment>() },
          emits: typeOf<Entry>(),
          onValue(payment, { state, timers, emit }) {
            const balance = (state.balance.get() ?? 0) + payment.amount;
            state.balance.set(balance);
            state.recent.push(payment.id);
            if (state.recent.length > 3) state.recent.shift();
            state.uncleared.set(payment.id, payment);
            timers.set('wall', timers.now('wall') + 400, String(payment.id));
            emit({ kind: 'posted', payment, balance, recent: [...state.recent] });
          },
          onTimer({ label }, { state, emit }) {
            emit({ kind: 'cleared', payment: state.uncleared.get(Number(label)) as Payment });
            state.uncleared.delete(Number(label));
          },
        }),
      );
      const numbered = entries.pipe(
        map(({ value }) => value),
        keyBy('all', () => 'all', { partitions: 1 }),
        process({
          name: 'number',
          state: { count: valueState(integer) },
          emits: typeOf<Entry & { number: number }>(),
          onValue(entry, { state, emit }) {
            const number = state.count.get() ?? 0;
            state.count.set(number + 1);
            emit({ ...entry, number });
          },
        }),
      );
      return [
        merge(
          entries.pipe(to(topic('entries', { value: json() }))),
          numbered.pipe(to(topic('journal', { value: json(), partitions: 1 }))),
        ),
      ];
    });

    let id = 0;
    const below = (limit: number) => Math.floor(random() * limit);
    const groups = Array.from({ length: 14 }, () =>
      Array.from(
        { length: below(6) },
        (): Payment => ({ id: id++, partition: below(3), account: `a${below(4)}`, amount: below(200) - 100 }),
      ),
    );
    const payments = groups.flat();

    return {
      topology,
      topics: { payments: 3 },
      input: groups.map((group) =>
        group.map((payment) => ({
          topic: 'payments',
          partition: payment.partition,
          key: null,
          value: Buffer.from(JSON.stringify(payment)),
          headers: [],
        })),
      ),
      isDone: (output) => output('journal').length >= payments.length * 2,
      check(output) {
        const entries = output('entries').map(({ value }) => JSON.parse(value));
        const journal = output('journal').map(({ value }) => JSON.parse(value));
        expect(journal.map(({ number }) => number)).toEqual(Array.from({ length: payments.length * 2 }, (_, i) => i));

        for (const account of new Set(payments.map((payment) => payment.account))) {
          const own = entries.filter(({ payment }) => payment.account === account);
          expect(
            journal.filter(({ payment }) => payment.account === account).map(({ number, ...entry }) => entry),
          ).toEqual(own);

          const expected = payments.filter((payment) => payment.account === account);
          const posted = own.filter(({ kind }) => kind === 'posted');
          // The sort is stable, so this compares the order within each input partition.
          const byPartition = (list: Payment[]) => list.toSorted((a, b) => a.partition - b.partition);
          expect(byPartition(posted.map(({ payment }) => payment))).toEqual(byPartition(expected));
          expect(posted.map(({ balance, recent }) => ({ balance, recent }))).toEqual(
            posted.map((_, i) => ({
              balance: posted.slice(0, i + 1).reduce((sum, { payment }) => sum + payment.amount, 0),
              recent: posted.slice(Math.max(i - 2, 0), i + 1).map(({ payment }) => payment.id),
            })),
          );
          const cleared = own.filter(({ kind }) => kind === 'cleared').map(({ payment }) => payment);
          expect(cleared.sort((a, b) => a.id - b.id)).toEqual(expected);
        }
      },
    };
  },
} satisfies Scenario;
