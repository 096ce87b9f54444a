import { Hono } from 'hono';
import { describe, expect, it, onTestFinished } from 'vitest';
import { waitFor } from '../../scripts/support/wait.ts';
import { createClient } from '../../src/client/index.ts';
import { parseAddress } from '../../src/http/address.ts';
import { httpRoutes, readStore } from '../../src/http/index.ts';
import { listen } from '../../src/http/listener.ts';
import { serveHttp } from '../../src/http/server.ts';
import {
  bigInteger,
  bytes,
  type Codec,
  counter,
  defineTopology,
  integer,
  json,
  keyBy,
  listState,
  mapState,
  process,
  source,
  text,
  topic,
  valueState,
} from '../../src/index.ts';
import { inputsOf } from '../support/instances.ts';
import { application, call, QUICKLY } from './support.ts';

interface Write {
  /** An index into the keys. */
  key: number;
  shift?: boolean;
}

const HUGE = 2n ** 70n + 1n;
const RICH = { when: new Date(0), tags: new Set(['a']), by: new Map([[1n, Buffer.from('hi')]]), rate: Number.NaN };
const total = valueState(bigInteger);
const rich = valueState<typeof RICH>();
const history = listState<number>();
const squares = mapState<[string, number], number>();
const windows = {
  ...valueState<number>(),
  timeRanges: true,
  view: (_: unknown, { from = 0, to = 3000 }) =>
    [0, 1000, 2000, 3000].filter((start) => start >= from && start <= to).map((start) => ({ start })),
};
const countKey = counter({ name: 'keys_seen_total', help: 'By key.', label: 'key' });

async function stored(keys: readonly unknown[], codec?: Codec<never>, options = {}) {
  const topology = defineTopology({ name: 'stores' }, () => [
    source(topic('in', { value: json<Write>() })).pipe(
      keyBy('by-key', ({ key }) => keys[key] as never, { key: codec }),
      process({
        name: 'keep',
        state: { total, rich, history, squares, windows },
        shared: { seen: valueState(integer) },
        onValue({ shift }, { key, state, shared }) {
          if (shift) return void state.history.shift();
          const count = state.squares.size;
          state.total.set(HUGE + BigInt(count));
          state.rich.set(RICH);
          state.history.push(count);
          state.squares.set(['n', count], count ** 2);
          shared.seen.set((shared.seen.get() ?? 0) + 1);
          countKey(String(key));
        },
      }),
    ),
  ]);
  const app = application(topology, { in: 4 });
  const [one, two] = [await app.join(options), await app.join(options)];
  await app.balanced();
  const write = async (writes: Write[]) => {
    app.send('in', writes);
    const inputs = () => [one, two].flatMap(({ instance }) => inputsOf(instance));
    const read = () => inputs().every((input) => input.committed >= app.broker.log(input).end);
    await waitFor('the writes', read, QUICKLY);
  };
  await write(keys.map((_, key) => ({ key })));
  return { ...app, one, two, write };
}

const path = (key: string, store = 'total') => `/v1/stores/${store}/${encodeURIComponent(key)}`;
const keysOf = ({ body }: Awaited<ReturnType<typeof call>>) => body.items.map(({ key }: { key: unknown }) => key);
const TEN = [...'abcdefghij'];

describe('keys', () => {
  const strings = ['a', 'ab', '7', '"q"', 'a/b c', '100%', '%41', '茶\n碗', '', '<b>', '[1]', 'null'];

  it.each([
    ['the default codec', undefined],
    ['text', text],
    ['json', json()],
  ])('reaches any string under %s, from either instance', async (_, codec) => {
    const { one, two } = await stored(strings, codec as never);
    for (const key of strings) {
      for (const instance of [one, two])
        expect((await instance.get(path(key))).body).toMatchObject({ key, value: HUGE });
    }
    const client = createClient(two.http.url).store('total');
    for (const key of strings) expect((await client.get(key))?.key).toBe(key);
    expect(await client.get('"a"')).toBeUndefined();
    expect((await one.get('/v1/stores/total/a/b%20c')).body.key).toBe('a/b c');
    expect(await one.get(path('b'))).toMatchObject({ status: 404, body: { parameter: 'key' } });
    expect(keysOf(await two.get('/v1/stores/total?prefix=a')).sort()).toEqual(['a', 'a/b c', 'ab']);
    expect(keysOf(await two.get(`/v1/stores/total?prefix=${encodeURIComponent('茶\n')}`))).toEqual(['茶\n碗']);
  });

  it('reaches keys of other types as a listing shows them', async () => {
    const keys = [12, '12', 13n, HUGE, true, null, ['a', 1], { b: 1, a: 'x' }, [5n], new Date(5), [1n, 2], '..'];
    const { one } = await stored(keys);
    const spelled = {
      12: 12,
      '"12"': '12',
      13: 13,
      [String(HUGE)]: HUGE,
      true: true,
      null: null,
      '["a", 1]': ['a', 1],
      '{"b":1,"a":"x"}': { a: 'x', b: 1 },
      '[5]': [5],
      '1970-01-01T00:00:00.005Z': '1970-01-01T00:00:00.005Z',
    };
    for (const [given, key] of Object.entries(spelled)) expect((await one.get(path(given))).body.key).toEqual(key);
    expect(keysOf(await one.get('/v1/stores/total?prefix=1'))).toEqual(['12', 12, HUGE, 13]);

    const odd = (await one.get('/v1/stores/total')).body.items.filter(({ encoded }: { encoded?: string }) => encoded);
    expect(odd).toHaveLength(2);
    for (const { key, encoded } of odd) expect((await one.get(`${path('')}?encoded=${encoded}`)).body.key).toEqual(key);
    expect((await createClient(one.http.url).store('total').get('..'))?.key).toBe('..');
  });

  it('reaches bytes as base64 or as text', async () => {
    const { one } = await stored([Buffer.from([0xff, 0xfe]), Buffer.from('user')], bytes as never);
    expect((await one.get(path('//4='))).body.key).toBe('//4=');
    expect((await one.get(path('user'))).body.key).toBe('dXNlcg==');
  });
});

describe('reads', () => {
  it('names what is malformed', async () => {
    const { one } = await stored([1, 2], integer as never);
    const { next } = (await one.get('/v1/stores/total?limit=1')).body;
    const forged = Buffer.from(JSON.stringify([1, 'squares/', '\x00\xff\x02'])).toString('base64url');
    const cases = {
      'total/x': 'key',
      'total/%E0': 'key',
      'seen/4': 'key',
      'total?limit=0': 'limit',
      'total?limit=1.5': 'limit',
      'total?limit=many': 'limit',
      'total?prefix=%E0': 'prefix',
      'total?cursor=x': 'cursor',
      [`history?cursor=${next}`]: 'cursor',
      [`squares/1?cursor=${forged}`]: 'cursor',
      'total/1?from=5': 'from',
      'windows/1?to=noon': 'to',
    };
    for (const [rest, parameter] of Object.entries(cases)) {
      const { status, body } = await one.get(`/v1/stores/${rest}`);
      expect([rest, status, body.parameter]).toEqual([rest, 400, parameter]);
      expect(body.detail).toContain(parameter);
    }
    expect((await one.get('/v1/stores/nope/1')).body).toMatchObject({
      status: 404,
      detail: expect.stringContaining('total'),
    });
    expect((await one.get('/nope')).status).toBe(404);
  });

  it('merges pages across instances, and caps their size', async () => {
    const keys = Array.from({ length: 1100 }, (_, i) => `k${i}`);
    const { one, two } = await stored(keys, text as never);
    const first = await one.get('/v1/stores/total?limit=5000');
    const second = await two.get(`/v1/stores/total?limit=5000&cursor=${first.body.next}`);
    expect([first.body.items.length, second.body.next]).toEqual([1000, null]);
    expect([...keysOf(first), ...keysOf(second)]).toEqual(keys.toSorted());

    const scanned = [];
    for await (const { key } of createClient(two.http.url).store('total').scan()) scanned.push(key);
    expect(scanned).toEqual(keys.toSorted());
    const seen = (await one.get('/v1/stores/seen')).body.items as { key: number; value: number }[];
    expect([seen.map(({ key }) => key), seen.reduce((sum, { value }) => sum + value, 0)]).toEqual([[0, 1, 2, 3], 1100]);
    expect((await two.get('/v1/stores/seen/2')).body.value).toBe(seen[2].value);
  });

  it('pages lists, maps and windows, and shows what JSON lacks', async () => {
    const { one, two, write } = await stored(['a']);
    await write(Array(4).fill({ key: 0 }));
    const list = (await one.get('/v1/stores/history/a?limit=2')).body;
    expect(list).toMatchObject({ value: [0, 1], size: 5 });
    await write([{ key: 0, shift: true }]);
    expect((await two.get(`/v1/stores/history/a?cursor=${list.next}`)).body).toMatchObject({
      value: [2, 3, 4],
      next: null,
    });

    const { next } = (await one.get('/v1/stores/squares/a?limit=4')).body;
    expect((await two.get(`/v1/stores/squares/a?cursor=${next}`)).body.value).toEqual([{ key: ['n', 4], value: 16 }]);

    const range = '/v1/stores/windows/a?from=1970-01-01T00:00:01Z&to=2000&limit=1';
    const page = (await one.get(range)).body;
    expect(page.value).toEqual([{ start: 1000 }]);
    expect((await two.get(`${range}&cursor=${page.next}`)).body).toMatchObject({
      value: [{ start: 2000 }],
      next: null,
    });
    expect((await one.get(path('a', 'rich'))).body.value).toEqual({
      when: '1970-01-01T00:00:00.000Z',
      tags: ['a'],
      by: [{ key: 1, value: 'aGk=' }],
      rate: 'NaN',
    });
  });

  it('gives programs their own types, wherever the key is', async () => {
    const { one } = await stored(TEN);
    for (const key of TEN) expect(await readStore(one.application, rich, { token: '' }).get(key)).toEqual(RICH);
    expect(await readStore(one.application, squares).get('a')).toEqual([[['n', 0], 0]]);
    expect(await readStore(one.application, 'history').get('z')).toBeUndefined();
    const entries = [];
    for await (const entry of readStore(one.application, total).entries()) entries.push(entry);
    expect(entries).toEqual(TEN.map((key) => [key, HUGE]));
    expect(() => readStore(one.application, valueState())).toThrow('not one of');
  });

  it('shows nothing that is not committed', async () => {
    const { one, two, send } = await stored(['a']);
    for (const { instance } of [one, two]) Object.assign(instance.env, { commitIntervalMs: 3_600_000 });
    send('in', [{ key: 0 }]);
    const moved = () => [one, two].some(({ instance }) => inputsOf(instance).some((input) => input.moved));
    await waitFor('the write', moved, QUICKLY);
    expect((await one.get(path('a'))).body.value).toBe(HUGE);
  });
});

describe('a standby', () => {
  async function withOwnerAway() {
    const app = await stored(TEN, undefined, { overrides: { standbys: 1, commitIntervalMs: 5 } });
    const caughtUp = ({ standbys }) => standbys.length === 2 && standbys.every(({ lag }) => lag === 0);
    await app.one.until('/v1/instances', ({ body }) => body.items.every(caughtUp));
    const before = await Promise.all(TEN.map(async (key) => (await app.one.get(`${path(key)}?stale=true`)).body));
    expect(before.filter(({ stale }) => stale)).toEqual([]);
    await app.two.http.close();
    return { ...app, before };
  }

  it('answers for an owner that is away, when it is asked to, and says so', async () => {
    const { one, before } = await withOwnerAway();
    const strict = await Promise.all(TEN.map((key) => one.get(`${path(key)}?stale=false`)));
    expect(new Set(strict.map(({ status }) => status))).toEqual(new Set([200, 503]));
    const marks = strict.map(({ status }) =>
      status === 503 ? { stale: true, lag: 0, offset: expect.any(Number) } : {},
    );
    const expected = before.map((entry, i) => ({ ...entry, ...marks[i] }));
    expect(await Promise.all(TEN.map(async (key) => (await one.get(`${path(key)}?stale=true`)).body))).toEqual(
      expected,
    );
    expect((await one.get('/v1/stores/total?stale=true')).body.items).toEqual(expected);
    const client = createClient(one.http.url, { timeoutMs: 2000 }).store('total');
    for (const key of TEN) expect((await client.get(key, { stale: true }))?.value).toBe(HUGE);
  });

  it('marks a key that it does not have, too', async () => {
    const { one } = await withOwnerAway();
    const replies = await Promise.all(TEN.map((key) => one.get(`${path(`no ${key}`)}?stale=true`)));
    expect(new Set(replies.map(({ status, body }) => `${status} ${body.stale} ${body.lag}`))).toEqual(
      new Set(['404 true 0', '404 undefined undefined']),
    );
    expect((await one.get(`${path('a')}?stale=maybe`)).body).toMatchObject({ status: 400, parameter: 'stale' });
  });
});

describe('an owner that cannot be asked', () => {
  async function expectNoGuesses(asker: Awaited<ReturnType<typeof stored>>['one'], detail: string) {
    const replies = await Promise.all(TEN.map((key) => asker.get(path(key))));
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([200, 503]));
    const scan = await asker.get('/v1/stores/total');
    expect([scan.status, scan.headers.get('retry-after')]).toEqual([503, '1']);
    expect(scan.body.detail).toContain(detail);
    const { items } = (await asker.get('/v1/instances')).body;
    expect(items.map(({ state }: { state: string }) => state).sort()).toEqual(['running', 'unreachable']);
  }

  it('advertises nothing', async () => {
    await expectNoGuesses((await stored(TEN, undefined, { advertise: null })).one, '--advertise');
  });

  it('has given its address to another', async () => {
    let host = new Hono();
    const shared = await listen(parseAddress('0'), (request) => host.fetch(request));
    onTestFinished(shared.close);
    const { one } = await stored(TEN, undefined, { advertise: `http://127.0.0.1:${shared.port}` });
    host = httpRoutes(one.application);
    await expectNoGuesses(one, 'Another instance');
  });

  it('is waited for by the client, until its tasks have moved', async () => {
    const { one, two } = await stored(TEN);
    await two.http.close();
    await expectNoGuesses(one, 'did not answer');
    const impatient = createClient(one.http.url, { timeoutMs: 100 }).store('total');
    await expect(impatient.scan().next()).rejects.toMatchObject({ code: 'STATE_UNAVAILABLE' });

    const client = createClient([two.http.url, one.http.url]);
    const values = Promise.all(TEN.map(async (key) => (await client.store('total').get(key))?.value));
    await two.application.stop();
    expect(await values).toEqual(TEN.map(() => HUGE));
    expect(await client.store('total').get('z')).toBeUndefined();
    await expect(client.store('totals').get('a')).rejects.toThrow('no store');
  });
});

describe('the server', () => {
  it('guards all but health and static files with the token, which forwarded calls carry', async () => {
    const { one } = await stored(TEN, undefined, { token: 'sesame' });
    const status = async (rest: string, init?: RequestInit) => (await call(one.http.url + rest, init)).status;
    for (const open of ['/healthz', '/readyz', '/', '/dashboard/main.js']) expect(await status(open)).toBe(200);
    for (const closed of [
      '/v1/stores/total',
      '/v1/topology',
      '/v1/instances',
      '/v1/audit',
      '/metrics',
      '/openapi.json',
    ]) {
      expect(await status(closed, { headers: { authorization: 'Bearer sesam' } })).toBe(401);
      expect((await one.get(closed)).status).toBe(200);
    }
    expect(await status('/peer/v1/status', { method: 'POST' })).toBe(401);
    await expect(createClient(one.http.url).topology()).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
  });

  it('mounts under a path, describes itself and reports metrics', async () => {
    const { one, two } = await stored([...TEN, 'x"}\ny']);
    const host = new Hono().route('/streams', httpRoutes(one.application));
    const fetchText = async (rest: string) => (await host.request(`/streams${rest}`)).text();
    expect(JSON.parse(await fetchText(path('a'))).key).toBe('a');
    expect(await fetchText('')).toContain('<base href="./streams/"');

    const { servers, paths, components } = JSON.parse(await fetchText('/openapi.json'));
    expect(servers).toEqual([{ url: '/streams' }]);
    expect(paths['/v1/stores/{store}/{key}'].get.parameters).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ name: 'key', in: 'path', required: true }),
        expect.objectContaining({
          name: 'limit',
          required: false,
          schema: expect.objectContaining({ type: 'integer' }),
        }),
      ]),
    );
    expect(components.schemas.Transaction.required).toEqual(['id', 'state', 'expected', 'received', 'ageMs']);

    const metrics = (await one.get('/metrics')).text + (await two.get('/metrics')).text;
    const sizes = [...metrics.matchAll(/^tailrace_store_keys\{store="total",partition="\d"\} (\d+)$/gm)];
    expect(sizes.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(11);
    expect(metrics).toContain('keys_seen_total{key="x\\"}\\ny"} 1');
    expect(metrics).toContain('tailrace_records_read_total{topic="in"} 11');
    expect(metrics).toContain('tailrace_lag{topic="in",partition="0"} 0');
  });

  it('is alive before there is an instance, and explains a bad address', async () => {
    const http = await serveHttp('0');
    onTestFinished(http.close);
    expect(http.advertise).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    const replies = await Promise.all(['/healthz', '/readyz', path('a')].map((rest) => call(http.url + rest)));
    expect(replies.map(({ status }) => status)).toEqual([200, 503, 503]);
    await expect(serveHttp(new URL(http.url).port)).rejects.toThrow('Another process is using that port');
    await expect(serveHttp('localhost')).rejects.toThrow('host:port');
    await expect(serveHttp('0', { advertise: 'me:8080' })).rejects.toThrow('--advertise');
    expect(parseAddress('[::1]:80')).toEqual({ host: '::1', port: 80 });
  });
});
