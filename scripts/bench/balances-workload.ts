import { scanTopic } from '../support/kcat.ts';
import { bankTransactions, HISTORY, shiftOf } from './bank.ts';
import { inWords, PARTITIONS, type Workload } from './workload.ts';

/**
 * History records over exactly `keys` accounts. The first `shuffled` of them are in a seeded random order, and are the
 * same whatever `count` is.
 */
export function balancesWorkload(
  count: number,
  keys: number,
  { prefix = `bench.balances-${count}-${keys}.`, shuffled = count } = {},
): Workload {
  const recorded = bankTransactions().flatMap((records) => records.filter(({ topic }) => topic === HISTORY));
  const accounts = Uint32Array.from({ length: count }, (_, unit) => unit % keys);
  shuffle(accounts.subarray(0, shuffled));

  return {
    topology: 'balances',
    description: `${inWords(count)} records over ${inWords(keys)} keys`,
    prefix,
    topics: { [HISTORY]: PARTITIONS },
    units: count,
    records: count,
    settings: { input: prefix + HISTORY },
    ordered: false,

    generate(unit, emit) {
      const record = recorded[unit % recorded.length];
      const shift = shiftOf(Math.floor(unit / recorded.length));
      shift.account = accounts[unit] + 1 - record.event.after.aid;
      emit(record, shift);
    },

    async check(broker, output) {
      const expected = new Float64Array(keys);
      accounts.forEach((account, unit) => {
        expected[account] += recorded[unit % recorded.length].event.after.delta;
      });
      const written = new Float64Array(keys).fill(Number.NaN);
      const lastOffsets: number[] = [];
      await scanTopic([broker.address], output, ({ partition, offset, key, value }) => {
        const account = Number(String(key)) - 1;
        if (!(account in written)) throw new Error(`Account ${key} was never in the input.`);
        written[account] = Number(String(value));
        lastOffsets[partition] = offset;
      });
      const wrong = expected.filter((balance, account) => written[account] !== balance).length;
      return { lastOffsets, missing: wrong > 0 ? `the right balances of ${inWords(wrong)} accounts` : undefined };
    },
  };
}

/** Fisher and Yates's shuffle, on Park and Miller's generator. */
function shuffle(items: Uint32Array): void {
  for (let last = items.length - 1, state = 1; last > 0; last--) {
    state = (state * 48_271) % 2_147_483_647;
    const other = state % (last + 1);
    [items[last], items[other]] = [items[other], items[last]];
  }
}
