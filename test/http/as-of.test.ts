import { EMPTY, mergeMap } from 'rxjs';
import { expect, it, vi } from 'vitest';
import { assembleDocuments, view } from '../../src/cdc/index.ts';
import { createClient } from '../../src/client/index.ts';
import { defineTopology } from '../../src/index.ts';
import { endMarker, envelope } from '../cdc/dialects/records.ts';
import { application } from './support.ts';

const input = { format: 'debezium-postgres', topics: ['db.public.t'], markers: 'markers', audit: 'audit' } as const;
const topology = defineTopology({ name: 'as-of' }, () => [
  assembleDocuments(view<{ id: number }>('public.t').key('id'), { ...input, maxBytes: 100 }).pipe(
    mergeMap(() => EMPTY),
  ),
]);
const ONE = `/v1/stores/documents/${encodeURIComponent('{"id":1}')}`;

/** Two instances, which have the transaction 7 at position 70. */
async function serving() {
  const app = application(topology, { 'db.public.t': 2, markers: 1 });
  const members = [await app.join({ token: 't' }), await app.join({ token: 't' })];
  await app.balanced();
  const change = (xid: number, name: string) => {
    const transaction = { id: `${xid}:${xid * 10 - 1}`, total_order: 1 };
    app.send('db.public.t', [
      envelope({ op: 'u', after: { id: 1, name }, transaction, ts_ns: 0 }, { lsn: xid * 10 - 1 }),
    ]);
  };
  const end = (xid: number, counts: object = { 'public.t': 1 }, lsn = xid * 10) =>
    app.send('markers', [endMarker(`${xid}:${lsn}`, counts)]);
  change(7, 'first');
  end(7);
  await members[0].until(`${ONE}?transaction=7`);
  return { members, one: members[0], change, end };
}

it('waits on any instance for a transaction, by its 64-bit id or by a position', async () => {
  const { members, one, change, end } = await serving();
  const asks = [`transaction=${2 ** 32 + 8}`, 'position=80', 'position=0/50', 'transaction=999&position=71'];
  const replies = members.flatMap(({ get }) => asks.map((ask) => get(`${ONE}?${ask}&wait=30000`)));
  end(8);
  await one.until('/v1/transactions/8');
  expect((await one.get(ONE)).body.value.name).toBe('first');
  change(8, 'second');
  for (const { body } of await Promise.all(replies)) expect(body.value).toEqual({ id: 1, name: 'second' });

  // Neither of these touches a document.
  end(9, { 'public.other': 1 });
  end(0, {}, 2 ** 32 + 5);
  for (const ask of ['transaction=9', 'position=1/5'])
    expect((await one.get(`${ONE}?${ask}&wait=30000`)).status).toBe(200);
  expect((await one.get(`${ONE.replace(/1(?=%7D)/, '2')}?transaction=9`)).status).toBe(404);

  const { paths } = (await one.get('/openapi.json')).body;
  const { parameters, responses } = paths['/v1/stores/{store}/{key}'].get;
  expect(parameters.map(({ name }) => name)).toEqual(expect.arrayContaining(['transaction', 'position', 'wait']));
  expect(Object.keys(responses)).toEqual(expect.arrayContaining(['409', '504']));
});

it('says why it has no such document, and gives no older one', async () => {
  const { members, one, change, end } = await serving();
  const held = async () => {
    const scrapes = await Promise.all(members.map(({ get }) => get('/metrics')));
    return scrapes.flatMap(({ text }) => text.match(/^tailrace_view_held.*/gm) ?? []);
  };
  const refusal = async (query: string, path = ONE) => {
    const { status, parameter, detail } = (await one.get(`${path}?${query}`)).body;
    return `${status} ${parameter}: ${detail}`;
  };
  expect(await refusal('transaction=8&wait=20')).toMatch(/^504 wait: .* 20 ms\. Nothing of the transaction has come/);
  expect(await refusal('position=71&wait=0')).toMatch(/^504 wait: .* at position 70/);
  change(8, 'x'.repeat(100));
  end(8);
  expect(await refusal('transaction=8&wait=30000')).toMatch(/^409 key: .*100/);

  end(9);
  change(10, 'later');
  end(10);
  await one.until('/v1/transactions/9');
  expect(await refusal('transaction=9&wait=0')).toMatch(/^504 wait: .*public.t has 0 of 1/);
  expect(await held()).toEqual(['tailrace_view_held{view="documents"} 0']);
  await one.get('/v1/transactions/9/quarantine', 'POST');
  await one.until('/v1/transactions/10', ({ body }) => body.state === 'emitted');
  expect(await refusal('transaction=9')).toMatch(/^409 transaction: .*quarantined/);
  expect(await refusal('transaction=10&wait=30000')).toMatch(/^409 transaction: The view holds.* 9 .*accept-gaps=1/);
  expect(await refusal('position=81&wait=30000')).toMatch(/^409 position: The view holds/);
  expect(await refusal('transaction=8', ONE.replace(/1(?=%7D)/, '2'))).toMatch(/^404 key: [^.]*\.$/);
  expect(await held()).toEqual(['tailrace_view_held{view="documents"} 1']);
  expect(await refusal('', '/v1/stores/documents/1')).toMatch(/^404 key: .*such as \{"id":15\}/);

  for (const query of ['position=x', 'transaction=', 'wait=30001&position=1', 'stale=true&position=1']) {
    expect(await refusal(query)).toMatch(`400 ${query.split('=')[0]}:`);
  }
  expect(await refusal('position=1', '/v1/stores/documents.progress/0')).toMatch(/^400 position: .*for views/);
});

it('has the client wait beyond its own timeout, and not try again when the time has run out', async () => {
  const { one, change, end } = await serving();
  const calls = vi.fn(fetch);
  const documents = createClient(one.http.url, { token: 't', fetch: calls }).store('documents');
  await expect(documents.get({ id: 1 }, { transaction: 8n, waitMs: 10 })).rejects.toMatchObject({
    code: 'STATE_UNAVAILABLE',
    message: expect.stringContaining('in 10 ms'),
  });
  expect(calls).toHaveBeenCalledOnce();

  const hasty = createClient(one.http.url, { token: 't', timeoutMs: 1 }).store('documents');
  const reading = hasty.get({ id: 1 }, { transaction: 8n, waitMs: 30_000 });
  change(8, 'second');
  end(8);
  expect((await reading)?.value).toEqual({ id: 1, name: 'second' });
});

it("finds a view's document by its key's columns in any order", async () => {
  const composite = defineTopology({ name: 'composite' }, () => [
    assembleDocuments(view('public.t').key('b', 'c', 'a'), input).pipe(mergeMap(() => EMPTY)),
  ]);
  const app = application(composite, { 'db.public.t': 1, markers: 1 });
  const { get } = await app.join();
  const transaction = { id: '7:69', total_order: 1 };
  app.send('db.public.t', [envelope({ after: { a: 1, b: 'x', c: 3 }, transaction, ts_ns: 0 }, { lsn: 69 })]);
  app.send('markers', [endMarker('7:70', { 'public.t': 1 })]);
  await app.balanced();
  const find = async (key: object) =>
    (await get(`/v1/stores/documents/${encodeURIComponent(JSON.stringify(key))}?transaction=7&wait=30000`)).body;
  expect(Object.keys((await find({ a: 1, c: 3, b: 'x' })).key)).toEqual(['b', 'c', 'a']);
  expect((await find({ c: 1, a: 3, b: 'x' })).status).toBe(404);
  expect((await find({ a: 1, b: 'x', c: 3, d: 4 })).detail).toContain('in their order');
});
