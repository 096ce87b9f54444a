import { filter, map } from 'rxjs';
import { expect, it } from 'vitest';
import { text, to, topic } from '../../src/index.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import balances from '../../topology/balances.ts';
import transactions from '../../topology/transactions.ts';
import usersOrders from '../../topology/users-orders.ts';
import { app, words } from '../dsl/support.ts';
import { runEmbedded } from '../support/embedded.ts';

const layOutBundled = (topology, settings) => layOutFor({ ...topology, refusesLoops: true }, { settings });

it.each([
  [balances, { input: 'x', output: 'x' }, /topic x .*'input' or 'output'/],
  [balances, { input: 'x.audit', output: 'x' }, /topic x\.audit .*'input'\./],
  [transactions, { topics: 'db.s.a,db.s.b', markers: 'm', output: 'db.s.b' }, /'topics' or 'output'/],
  [transactions, { topics: 'db.s.a', markers: 'm', output: 'm' }, /'markers' or 'output'/],
  [usersOrders, { output: 'shop.public.orders' }, /'orders' or 'output'/],
])('a bundled topology may not write to what it reads (%#)', (topology, settings, message) => {
  expect(() => layOutBundled(topology, settings)).toThrow(
    expect.objectContaining({ code: 'INVALID_SETTING', message: expect.stringMatching(message) }),
  );
});

it('it may read the topics that its own source fills', () => {
  const { nodes } = layOutBundled(usersOrders, { 'postgres-host': 'localhost' });
  const kinds = nodes.filter(({ name }) => name === 'shop.public.users').map(({ kind }) => kind);
  expect(kinds.sort()).toEqual(['output', 'source']);
});

it("a user's topology may loop through a topic", async () => {
  const shorten = app(() => [
    words().pipe(
      filter((word) => word.length > 1),
      map((word) => word.slice(1)),
      to(topic('in', { value: text })),
    ),
  ]);
  const run = runEmbedded(shorten, { in: 1 });
  await run.send('in', ['ant']);
  expect(run.values('in')).toEqual(['ant', 'nt', 't']);
});
