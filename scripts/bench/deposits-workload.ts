import { scanTopic } from '../support/kcat.ts';
import { HISTORY, type Shift } from './bank.ts';
import { inWords, PARTITIONS, type Workload } from './workload.ts';

// Deposits go round the accounts, and an account's nth is of n. So a balance tells which deposits it holds, even where
// updates were collapsed, and one that is lost or doubled leaves a sum that is no triangular number, or a wrong last one.

/** A prime above any number of accounts, so that a round meets each once, and far from the one before. */
const STRIDE = 2_147_483_647;
const NO_SHIFT: Shift = { xid: 0, lsn: 0, seconds: 0, account: 0 };

/** Input for `balances` that is the same whatever `count` is. Its records hold no more than the topology reads. */
export function depositsWorkload(count: number, keys: number, prefix: string): Workload {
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
      const after = `{"aid":${accountOf(unit, keys)},"delta":${Math.floor(unit / keys) + 1}}`;
      const value = (): string => `{"before":null,"after":${after},"source":{"table":"history"},"op":"c"}`;
      const partition = (unit % keys) % PARTITIONS;
      emit({ topic: HISTORY, partition, key: null, value, timestamp: Date.now(), headers: [] }, NO_SHIFT);
    },

    async check(broker, output) {
      const ledger = new Ledger(keys);
      const lastOffsets: number[] = [];
      await scanTopic([broker.address], output, ({ partition, offset, key, value }) => {
        ledger.enter(key, value, count);
        lastOffsets[partition] = offset;
      });
      const missing = count - ledger.entered;
      return { lastOffsets, missing: missing > 0 ? `the results of ${inWords(missing)} records` : undefined };
    },
  };
}

/** Tells from the output which deposits have come through. */
export class Ledger {
  /** How many have. */
  entered = 0;

  readonly #keys: number;
  /** By account, the first deposit that its balance does not hold yet. */
  readonly #next: Uint32Array;

  constructor(keys: number) {
    this.#keys = keys;
    this.#next = new Uint32Array(keys);
    for (let unit = 0; unit < keys; unit++) this.#next[accountOf(unit, keys)] = unit;
  }

  has(unit: number): boolean {
    return this.#next[accountOf(unit, this.#keys)] > unit;
  }

  /** Gives the deposits that a balance adds. Throws unless it adds some, and only of the first `sent`. */
  enter(key: Buffer | null, value: Buffer | null, sent: number): number[] {
    const account = Number(String(key));
    if (!(account in this.#next)) throw new Error(`Account ${key} was never in the input.`);
    const first = this.#next[account];
    const held = (Math.sqrt(8 * Number(String(value)) + 1) - 1) / 2;
    const last = (first % this.#keys) + (held - 1) * this.#keys;
    if (!(Number.isInteger(held) && last >= first && last < sent))
      throw new Error(`Account ${key} got the balance ${value} after ${Math.floor(first / this.#keys)} deposits.`);
    const units: number[] = [];
    for (let unit = first; unit <= last; unit += this.#keys) units.push(unit);
    this.#next[account] = last + this.#keys;
    this.entered += units.length;
    return units;
  }
}

function accountOf(unit: number, keys: number): number {
  return ((unit % keys) * (STRIDE % keys)) % keys;
}
