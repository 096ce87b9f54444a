import { seededRandom } from '../../../src/random.ts';
import transactions from '../../../topology/transactions.ts';
import { replayLines, runEmbedded } from '../../support/embedded.ts';
import { endMarker, envelope, recordOf } from '../dialects/records.ts';

// Small streams written by hand: tables `a` and `b`, whose rows are told apart by a name.

const SETTINGS = { topics: 'p.public.a,p.public.b', markers: 'p.transaction' };

export const line = (topic, value, partition = 0) => ({
  topic,
  partition,
  payload: value && recordOf(value).value.toString(),
});

export function change(xid, lsn, ordinal, name, { table = 'a', partition = 0, source = {}, ...overrides } = {}) {
  const transaction = { id: `${xid}:${lsn}`, total_order: ordinal };
  const value = envelope({ after: { name }, transaction, ...overrides }, { table, lsn, ...source });
  return line(`p.public.${table}`, value, partition);
}

export const row = (name, options = {}) => change(0, 1, 0, name, { op: 'r', transaction: null, ...options });
export const begin = (xid, lsn) => line('p.transaction', { status: 'BEGIN', id: `${xid}:${lsn}` });

export function end(xid, lsn, counts, overrides = {}) {
  const qualified = Object.fromEntries(Object.entries(counts).map(([table, count]) => [`public.${table}`, count]));
  return line('p.transaction', endMarker(`${xid}:${lsn}`, qualified, overrides));
}

const namesIn = (changes = []) => changes.map(({ before, after }) => (after ?? before)?.name ?? '-');

/** Each record as its id, or its reason and id, and the names of its rows. */
export function summary(output, audit) {
  const records = (values) => values.map((value) => JSON.parse(value));
  return {
    output: records(output).map(({ id, changes }) => [id ?? 'row', ...namesIn(changes)].join(' ')),
    audit: records(audit).map(({ reason, id = '?', changes }) => [reason, id, ...namesIn(changes)].join(' ')),
    details: records(audit)
      .map(({ detail }) => detail)
      .join('\n'),
  };
}

/** Replays the lines once for each seed. Odd seeds pass every record through the shuffles' codecs. */
export async function replays(lines, settings = {}, seeds = 4) {
  const results = [];
  for (let seed = 1; seed <= seeds; seed++) {
    const options = { shuffleSeed: Math.floor(seededRandom(seed)() * 1e6), handover: seed % 2 === 0 };
    const written = await replayLines(
      transactions,
      { ...SETTINGS, ...settings },
      lines.map((it, offset) => ({ ...it, offset })),
      options,
    );
    const [output, audit] = ['transactions', 'transactions.audit'].map((topic) =>
      written(topic).map(({ value }) => value),
    );
    results.push({ ...summary(output, audit), values: output });
  }
  return results;
}

/** A running application on a clock that stands still, which takes lines in exactly the order given. */
export function live(settings = {}) {
  const warnings = [];
  const logger = {
    debug() {},
    info() {},
    error() {},
    warn: (_, message) => warnings.push(message),
    child: () => logger,
  };
  const all = { ...SETTINGS, ...settings };
  const topics = Object.fromEntries([...all.topics.split(',').map((topic) => [topic, 2]), [all.markers, 1]]);
  const app = runEmbedded(transactions, topics, { settings: all, logger });
  return Object.assign(app, {
    warnings,
    async take(...lines) {
      for (const { topic, partition, payload } of lines) await app.send(topic, [payload], { partition });
    },
    /** Lets the timeout and the grace after it pass. */
    async expire() {
      for (const step of [2000, 600_000, 20_000]) await app.advance(step);
    },
    seen: () => summary(app.values('transactions'), app.values('transactions.audit')),
  });
}
