import { get } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { type ServerOptions, serveHttp } from '../../src/http/server.ts';
import { wordCount } from '../dsl/support.ts';
import { application } from './support.ts';

/** The statuses that one server on loopback gives for each `Host` header in turn. */
async function statuses(options: ServerOptions, hosts: readonly string[]) {
  const http = await serveHttp('0', options);
  onTestFinished(http.close);
  const found = [];
  for (const host of hosts) {
    const reply = await new Promise((resolve, reject) =>
      get(`${http.url}/healthz`, { headers: { host } }, resolve).on('error', reject),
    );
    found.push(reply.resume().statusCode);
  }
  return found;
}

it('without a token, a server on loopback answers only to its own names', async () => {
  const own = ['localhost', 'LOCALHOST:80', 'app.localhost', '127.0.0.1:1', '[::1]:1', 'proxy.test:8443'];
  const foreign = ['page.test', 'localhost.page.test', '127.0.0.1.page.test', 'proxy.test.page.test', 'notlocalhost'];
  const found = await statuses({ token: '', advertise: 'https://proxy.test/streams' }, [...own, ...foreign]);
  expect(found).toEqual([...own.map(() => 200), ...foreign.map(() => 403)]);
});

it('with a token, it answers to any name', async () => {
  expect(await statuses({ token: 'sesame' }, ['page.test'])).toEqual([200]);
});

it('a peer may ask for no more than a page', async () => {
  const app = application(wordCount, { in: 1 });
  const { http, instance, until } = await app.join();
  await until('/readyz');
  const ask = async (question: string, args: object, times = 1) => {
    const asks = Array.from({ length: times }, () => ({ partition: 0, args: { store: 'counts', ...args } }));
    const reply = await fetch(`${http.url}/peer/v1/${question}`, {
      method: 'POST',
      headers: { 'tailrace-instance': instance.env.directory.instanceId },
      body: JSON.stringify({ operator: 'count', partitions: 1, asks }),
    });
    await reply.text();
    return reply.status;
  };
  const keys = (limit: number) => ask('keys', { prefixes: [''], from: '', limit });
  const entry = (limit: number, times = 1) => ask('entry', { key: 'a', selection: { limit } }, times);
  expect([await keys(1001), await entry(1000), await entry(10, 1000)]).toEqual([200, 200, 200]);
  expect([await keys(1e9), await entry(1e9), await entry(10, 1001)]).toEqual([400, 400, 400]);
});
