import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { Bulk } from '../../../src/connectors/search/bulk.ts';
import { SearchClient } from '../../../src/connectors/search/client.ts';
import { endpointOf } from '../../../src/connectors/search/endpoint.ts';

type Answer = (ids: string[]) => [status: number, body: unknown];

const items = (...statuses: number[]) => ({
  items: statuses.map((status) => ({ index: { status, error: status < 300 ? undefined : { type: 'busy' } } })),
});

/** A server that knows only the bulk API. */
async function serve(answer: Answer) {
  const requests: { path?: string; authorization?: string; ids: string[] }[] = [];
  const server = createServer(async (request, response) => {
    const ids = [...(await text(request)).matchAll(/"_id":"(\w+)"/g)].map(([, id]) => id);
    requests.push({ path: request.url?.split('?')[0], authorization: request.headers.authorization, ids });
    const [status, body] = answer(ids);
    response.writeHead(status, { connection: 'close', location: '/elsewhere' });
    response.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  function send(ids: string, { login = '', apiKey }: { login?: string; apiKey?: string } = {}) {
    const url = `http://${login}127.0.0.1:${server.address().port}/proxy/`;
    const bulk = new Bulk(new SearchClient(endpointOf({ url, apiKey, index: 'é%' })), 'é%');
    return bulk.send([...ids].map((identity, offset) => ({ identity, guard: { epoch: 0, offset }, document: '{}' })));
  }
  return { send, requests };
}

it("sends a URL's user as basic authentication, or else the API key", async () => {
  const { send, requests } = await serve(() => [200, items(201)]);
  await send('a', { login: 'me:p%40ss%3A%C3%A9@' });
  await send('a', { apiKey: 'a2V5Og==' });
  await send('a');
  expect(requests.map(({ authorization }) => authorization)).toEqual([
    `Basic ${Buffer.from('me:p@ss:é').toString('base64')}`,
    'ApiKey a2V5Og==',
    undefined,
  ]);
  expect(requests[0].path).toBe('/proxy/%C3%A9%25/_bulk');
});

it('sends again only the items that found the server busy', async () => {
  const busy = new Set(['b', 'd']);
  const { send, requests } = await serve((ids) => [200, items(...ids.map((id) => (busy.delete(id) ? 429 : 201)))]);
  expect(await send('abcd')).toEqual([]);
  expect(requests.map(({ ids }) => ids.join(''))).toEqual(['abcd', 'b', 'd']);
});

it.for([
  ['stays busy', 429, 'Too many requests', undefined],
  ['fails', 502, '<html>Authorization: hunter2</html>', undefined],
  ['redirects', 307, '', undefined],
  ['answers with a page', 200, '<html>hunter2</html>', undefined],
  ['leaves an item out', 200, items(201), undefined],
  ['fails an item', 200, items(201, 503), undefined],
  ['refuses the login', 401, { error: { reason: 'hunter2 is wrong' } }, 'ACCESS_DENIED'],
  ['refuses an item to this user', 200, items(201, 403), 'ACCESS_DENIED'],
] as const)('fails, rejects nothing and shows no secret when the server %s', async ([, status, body, code]) => {
  const { send, requests } = await serve(() => [status, body]);
  const error = await send('ab', { login: 'me:hunter2@' }).catch((failure) => failure);
  expect([error.code, error.stack.includes('hunter2')]).toEqual([code, false]);
  expect(requests.map(({ path }) => path)).not.toContain('/elsewhere');
});

it.for([
  { url: 'me:hunter2@127.0.0.1' },
  { url: 'http://me:hunter2%@127.0.0.1' },
  { url: 'http://127.0.0.1:1/hunter2@127.0.0.1' },
  { url: 'http://127.0.0.1?key=hunter2' },
  { url: 'http://me:hunter2@127.0.0.1', apiKey: 'a2V5' },
  { apiKey: 'hunter2\n' },
  ...['Upper', 'a,b', 'a*', '_all', '..', 'a/b', ''].map((index) => ({ index })),
])('refuses %j, and shows no secret', (options) => {
  expect(() => endpointOf({ url: 'http://127.0.0.1', index: 'a', ...options })).toThrow(
    expect.objectContaining({ code: 'INVALID_SETTING', message: expect.not.stringContaining('hunter2') }),
  );
});
