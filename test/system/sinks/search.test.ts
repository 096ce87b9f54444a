import { beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { startOpenSearch } from '../../../scripts/servers/opensearch.ts';
import { waitFor } from '../../../scripts/support/wait.ts';
import { endpointOf } from '../../../src/connectors/search/endpoint.ts';
import { openWriter } from '../../../src/connectors/search/writer.ts';
import { TailraceError } from '../../../src/index.ts';
import { driveSink, ROWS } from '../../support/sink.ts';
import { ask, documentsInIndex } from './index-reader.ts';

let url: string;
beforeAll(async () => {
  // The first limit answers with 413, and the second with 429.
  const server = await startOpenSearch({ 'http.max_content_length': '1mb', 'indexing_pressure.memory.limit': '600kb' });
  url = server.url;
  return () => server.remove();
});

function open(index: string, { topicId, takeOver }: { topicId?: string; takeOver?: boolean } = {}) {
  const options = { ...ROWS, url, index, takeOver };
  return driveSink((context) => openWriter(endpointOf(options), options, context), topicId);
}

/** Waits until the index has forgotten the deletes so far, as it does after a minute by default. */
async function forgetDeletes(index: string) {
  await ask(url, 'PUT', `/${index}/_settings`, { gc_deletes: '0s' });
  await ask(url, 'PUT', `/${index}/_doc/probe`, {});
  await ask(url, 'DELETE', `/${index}/_doc/probe?version=2&version_type=external`);
  const revive = () => ask(url, 'PUT', `/${index}/_doc/probe?version=1&version_type=external`, {}).catch(() => false);
  await waitFor('the index to forget a delete', revive);
  await ask(url, 'DELETE', `/${index}/_doc/probe`);
}

it('lets no zombie put an older document over a newer one, or bring back one whose delete is forgotten', async () => {
  const [zombie, successor] = [await open('zombie'), await open('zombie')];
  await successor.write([1, 'a', { v: 1 }], [2, 'b', { v: 1 }], [3, 'c', { v: 1 }], [4, 'c', null]);
  await successor.write([6, 'a', { v: 2 }], [7, 'b', null], [8, 'c', { v: 2 }]);
  await forgetDeletes('zombie');
  await zombie.write([1, 'a', { v: 1 }], [2, 'b', { v: 1 }], [4, 'c', null]);
  // The wildcard shows that a search does not meet the side index.
  expect(await documentsInIndex(url, 'zomb*')).toEqual({ a: { v: 2 }, c: { v: 2 } });
  expect([...zombie.rejected, ...successor.rejected]).toEqual([]);
});

it('takes back what it wrote after freezing between its check and its write, though the answer is lost', async () => {
  const [zombie, successor] = [await open('frozen'), await open('frozen')];
  const realFetch = fetch;
  const spy = vi.spyOn(globalThis, 'fetch');
  onTestFinished(() => spy.mockRestore());
  spy.mockImplementationOnce(realFetch).mockImplementationOnce(async (...request) => {
    await successor.write([1, 'a', { v: 1 }], [2, 'a', null]);
    await forgetDeletes('frozen');
    expect(await (await realFetch(...request)).json()).toEqual({ items: [{ index: { status: 201 } }] });
    throw new Error('Timed out');
  });
  await expect(zombie.write([1, 'a', { v: 1 }])).rejects.toThrow('Timed out');
  expect(await documentsInIndex(url, 'frozen')).toEqual({});
});

it('rejects what the index can never take, and writes the rest with every digit', async () => {
  await ask(url, 'PUT', '/picky', { mappings: { properties: { n: { type: 'long' } } } });
  const { write, rejected } = await open('picky');
  const odd = 'a/b?"\n é😀';
  await write(
    [1, 'a', { n: 1 }],
    [2, 'a', { n: 'many' }],
    [3, 'large', { text: 'x '.repeat(2 << 20) }],
    [4, 'x'.repeat(513), {}],
    [5, '', null],
    [6, 'meta', { _id: 1 }],
    [7, 'spliced', '{}\n{"delete":{"_id":"a"}}'],
    [8, odd, '{\n"n": 2}'],
    [9, 'long', { n: 2n ** 62n + 1n }],
  );
  expect(await documentsInIndex(url, 'picky')).toEqual({ a: { n: 1 }, [odd]: { n: 2 }, long: expect.anything() });
  expect(await ask(url, 'GET', '/picky/_source/long')).toBe('{"n":4611686018427387905}');
  expect(rejected.toSorted(([a], [b]) => a - b)).toEqual([
    [2, expect.stringContaining('failed to parse field [n]')],
    [3, expect.stringContaining('too large')],
    [4, expect.stringContaining('512 bytes')],
    [5, expect.stringContaining('512 bytes')],
    [6, expect.stringContaining('metadata field')],
    [7, expect.stringContaining('JSON')],
  ]);
});

it('sends a batch in parts when the server has no room for it', async () => {
  const { write, rejected } = await open('parts');
  await write(...Array.from({ length: 150 }, (_, i) => [i, `${i}`, { text: ' '.repeat(10_000) }]));
  expect([Object.keys(await documentsInIndex(url, 'parts')).length, rejected]).toEqual([150, []]);
  expect(await ask(url, 'GET', '/_nodes/stats/indexing_pressure')).toMatch(/"coordinating_rejections":[1-9]/);
});

it('takes a blocked or closed index for an outage, and blames no document', async () => {
  const { write, rejected } = await open('blocked');
  const expectOutage = async (reason: string) => {
    const error = await write([1, 'a', {}], [2, 'b', {}]).catch((failure) => failure);
    expect([error.message, error instanceof TailraceError]).toEqual([expect.stringContaining(reason), false]);
  };
  await ask(url, 'PUT', '/blocked/_settings', { 'blocks.write': true });
  await expectOutage('cluster_block_exception');
  await ask(url, 'PUT', '/blocked/_settings', { 'blocks.write': false });
  await ask(url, 'POST', '/blocked/_close');
  await expectOutage('index_closed_exception');
  expect(rejected).toEqual([]);
});

it('does not compare the offsets of two topics', async () => {
  const first = await open('topics');
  await first.write([100, 'a', { v: 'first' }], [101, 'b', null]);
  await expect(open('topics', { topicId: 'second' })).rejects.toMatchObject({
    code: 'TABLE_MISMATCH',
    message: expect.stringContaining('take-over'),
  });
  const second = await open('topics', { topicId: 'second', takeOver: true });
  await second.write([0, 'a', { v: 'second' }], [1, 'b', { v: 'second' }]);
  await first.write([102, 'a', { v: 'first again' }], [103, 'b', null]);
  expect(await documentsInIndex(url, 'topics')).toEqual({ a: { v: 'second' }, b: { v: 'second' } });
  await expect(open('topics')).rejects.toThrow('taken over');

  await ask(url, 'DELETE', '/topics');
  await (await open('topics', { topicId: 'third' })).write([0, 'b', { v: 'third' }]);
  expect(await documentsInIndex(url, 'topics')).toEqual({ b: { v: 'third' } });
});
