import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/random.ts';
import { Database, type Spec, TABLES, viewOf } from './model.ts';
import { scene } from './scene.ts';

const SEEDS = Array.from({ length: Number(process.env.VIEW_SEEDS ?? 8) }, (_, i) => i + 1);
const TRANSACTIONS = 40;

type State = Map<string, string>;

function difference(before: State, after: State): [string, string | null][] {
  const keys = [...new Set([...before.keys(), ...after.keys()])].sort();
  return keys.filter((key) => before.get(key) !== after.get(key)).map((key) => [key, after.get(key) ?? null]);
}

/** The same tables and columns, with other joins, filters and orders. */
function rewired(spec: Spec): Spec {
  const embed = spec.embed.map(({ on, ...relation }) => ({
    ...relation,
    one: false,
    on: spec.pick ? on : { y: Object.values(on)[0] },
    spec: rewired(relation.spec),
  }));
  return { ...spec, embed, without: undefined, orderBy: 'id desc' };
}

/** Splits the output at each `last`, and checks that every piece leads to what the database held then. */
function follower() {
  let state: State = new Map();
  return (documents, heldAfter: (transaction: string | null) => State): (string | null)[] => {
    const transactions: (string | null)[] = [];
    for (let rest = documents; rest.length > 0; ) {
      const piece = rest.slice(0, rest.findIndex(({ last }) => last) + 1);
      const { transaction } = rest[0];
      expect(new Set(piece.map((document) => document.transaction))).toEqual(new Set([transaction]));
      const entries = piece.map(({ key, json }) => [JSON.stringify(key), json]).sort(([a], [b]) => (a < b ? -1 : 1));
      expect(entries).toEqual(difference(state, heldAfter(transaction)));
      [state, rest] = [heldAfter(transaction), rest.slice(piece.length)];
      transactions.push(transaction);
    }
    return transactions;
  };
}

test.each(SEEDS)('the documents are the history of a random database under a random view (seed %i)', async (seed) => {
  const random = seededRandom(seed);
  const database = new Database(random);
  let spec = database.randomSpec();
  const versions = seed % 3 === 0 ? 'latest' : 'all';
  const app = scene(
    viewOf(spec),
    TABLES,
    { versions },
    { instances: seed % 4 === 0 ? 2 : 1, handover: seed % 2 === 1 },
  );
  const follow = follower();

  for (let i = seed % 5 === 0 ? 0 : 30; i > 0; i--) database.change();
  let held = database.documents(spec);
  expect(follow(await app.snapshot(database.snapshot()), () => held)).toEqual(held.size > 0 ? [null] : []);

  for (let xid = 0; xid < TRANSACTIONS; ) {
    const history = new Map<string | null, State>();
    const changing: string[] = [];
    for (let batch = 1 + Math.floor(random() * 12); batch > 0; batch--) {
      app.put(app.transaction(Array.from({ length: 1 + random() * 6 }, () => database.change()).flat()));
      const now = database.documents(spec);
      history.set(String(++xid), now);
      if (difference(held, now).length > 0) changing.push(String(xid));
      held = now;
    }
    await app.settle();
    const transactions = follow(app.written(), (id) => history.get(id) as State);
    if (versions === 'all') expect(transactions).toEqual(changing);

    const dice = random();
    if (dice < 0.3) await app.stop({ keepDisk: dice < 0.15 });
    else if (dice < 0.4) expect(await app.snapshot(database.snapshot())).toEqual([]);
    else if (dice < 0.55) {
      spec = rewired(spec);
      held = database.documents(spec);
      follow(await app.redeploy(viewOf(spec)), () => held);
    }
  }

  await app.pause();
  const stored = [...(await app.store().entries())].map(([key, value]) => [JSON.stringify(key), JSON.stringify(value)]);
  expect(new Map(stored as [string, string][])).toEqual(held);
  expect(app.audit()).toEqual([]);
});
