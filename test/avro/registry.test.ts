import { afterEach, describe, expect, it, vi } from 'vitest';
import { isFramedAvro } from '../../src/avro/framing.ts';
import { avro, genericAvro, schemaRegistry } from '../../src/avro/index.ts';
import { readFramed } from '../../src/avro/read-framed.ts';
import { NotReady } from '../../src/codecs/codec.ts';
import { serveRegistry } from './mock-registry.ts';
import { capturedRecords, recordOf, thrownBy, whenReady } from './support.ts';

const row = recordOf({ n: 'int' });
const reply = (schema, more = {}) => ({ schema: JSON.stringify(schema), ...more });
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const noHeaders = () => undefined;

let server: Awaited<ReturnType<typeof serveRegistry>>;
const serve = async (source) => {
  server = await serveRegistry(source);
  return schemaRegistry(server.url);
};
afterEach(() => server.close());

describe('framings', () => {
  const guid = '0a1b2c3d 0000 4000 8000 00000000beef';
  it.each([
    ['Confluent', '00 00000007 00', {}],
    ['Confluent headers', '00', { __value_schema_id: `01 ${guid}` }],
    ['Confluent headers with an id', '00', { __value_schema_id: '00 00000007' }],
    ['Apicurio, eight bytes', '00 0000000000000007 00', {}],
    ['Apicurio headers', '00', { 'apicurio.value.globalId': '0000000000000007' }],
    ['Apicurio headers with a content id', '00', { 'apicurio.value.contentId': '0000000000000007' }],
    ['a prefix, beside a header for the key', '00 00000007 00', { 'apicurio.key.globalId': '0000000000000009' }],
  ])('reads %s', async (_, bytes, headers) => {
    const registry = await serve({
      '/schemas/ids/7': reply(row),
      '/schemas/guids/0a1b2c3d-0000-4000-8000-00000000beef': reply(row),
    });
    const header = (name) => headers[name] && hex(headers[name]);
    expect(isFramedAvro(hex(bytes), 'value', header)).toBe(true);
    expect((await whenReady(() => readFramed(registry, hex(bytes), 'value', header))).value).toEqual({ n: 0 });
  });

  it("asks Apicurio's own routes for a global id, which is not its content id, and for its references", async () => {
    await serve({
      '/apis/ccompat/v6/schemas/ids/7': reply(recordOf({ wrong: 'int' })),
      '/apis/registry/v2/ids/globalIds/7': recordOf({ n: 'a.Inner' }),
      '/apis/registry/v2/ids/globalIds/7/references': [{ artifactId: 'inner', version: '1', name: 'a.Inner' }],
      '/apis/registry/v2/groups/default/artifacts/inner/versions/1/meta': { globalId: 3 },
      '/apis/registry/v2/ids/globalIds/3': recordOf({ m: 'int' }, 'a.Inner'),
    });
    const registry = schemaRegistry(`${server.url}/apis/ccompat/v6/`);
    const { value } = await whenReady(() => readFramed(registry, hex('00 0000000000000007 02'), 'value', noHeaders));
    expect(value).toEqual({ n: { m: 1 } });
  });

  it('says so when a topic holds JSON', async () => {
    const codec = genericAvro({ registry: await serve({}) }).forTopic('rows', 'value');
    expect(() => codec.decode(Buffer.from('{"n":1}'))).toThrow('It looks like JSON');
  });
});

describe('the registry client', () => {
  it('reads all that Debezium wrote, through a reference, asking once for each schema', async () => {
    const registry = await serve('orders-avro');
    const records = capturedRecords('orders-avro').filter(({ topic }) => topic === 'sales.public.orders');
    const codec = genericAvro({ registry });
    const topicCodec = codec.forTopic('sales.public.orders', 'value');
    for (const { value } of records) {
      const record = await whenReady(() => topicCodec.decode(value));
      expect(record.value.ts_ns / 1000n).toBe(record.value.ts_us);
      expect(codec.encode(record).equals(value)).toBe(true);
    }
    expect(topicCodec.decode(records[1].value).value.after.total_amount).toBe('25.2200');
    const { value: stored } = readFramed(registry, records[1].value, 'value', noHeaders);
    expect(stored.after.total_amount).toEqual(hex('03d928'));
    expect(server.requests.filter((path) => path.includes('/ids/'))).toEqual([
      'GET /schemas/ids/3',
      'GET /schemas/ids/10',
    ]);
  });

  it('registers under the subject of the place, once, and opens old state with a new schema', async () => {
    const registry = await serve({});
    const codec = avro(row, { registry });
    const inTopic = codec.forTopic('a/b', 'key');
    expect(await whenReady(() => inTopic.encode({ n: 1 }))).toEqual(hex('00 000003e8 02'));
    const stored = await whenReady(() => codec.encode({ n: 2 }));
    inTopic.encode({ n: 3 });
    expect(server.requests).toEqual(['POST /subjects/a%2Fb-key/versions', 'POST /subjects/Row/versions']);

    const restarted = (schema) => avro(schema, { registry: schemaRegistry(server.freshUrl()) });
    const [wider, broken] = [restarted(recordOf({ n: 'long' })), restarted(recordOf({ n: 'string' }))];
    expect(await whenReady(() => wider.decode(stored))).toEqual({ n: 2n });
    await expect(whenReady(() => broken.decode(stored))).rejects.toThrow('the field n was int and is now string');
    const lost = hex('00 00000063 02');
    await expect(whenReady(() => wider.decode(lost))).rejects.toMatchObject({ code: 'INCOMPATIBLE_SCHEMA' });
  });

  it('passes on why a schema was rejected, and can only look up', async () => {
    const registry = await serve({ '/subjects/known': { id: 5 } });
    const readOnly = schemaRegistry(server.url, { register: false });
    expect(await whenReady(() => readOnly.register('known', row))).toBe(5);
    await expect(whenReady(() => readOnly.register('new', row))).rejects.toThrow('Register it there first');
    server.intercept = () => [409, { error_code: 409, message: 'n has no default' }];
    await expect(whenReady(() => registry.register('rows', row))).rejects.toMatchObject({
      code: 'SCHEMA_REJECTED',
      message: expect.stringContaining('n has no default'),
    });
  });

  it.each([
    ['listed', { '/subjects/s/versions': [1, 3], '/subjects/s/versions/3': reply(row) }],
    ['not listed', { '/subjects/s/versions/2': reply(row) }],
  ])('takes the newest schema by version, not by id, where versions are %s', async (_, versions) => {
    const old = recordOf({});
    const ids = { '/schemas/ids/1': reply(row), '/schemas/ids/2': reply(old) };
    const registry = await serve({ ...ids, '/subjects/s/versions/1': reply(old), ...versions });
    const newestIn = (subject) => whenReady(() => registry.newest(subject, [registry.schema(2), registry.schema(1)]));
    expect(await newestIn('s')).toEqual(row);
    expect(await newestIn('unknown')).toEqual(old);
  });

  it.each([
    ['an unknown id', {}, 'Schema not found'],
    ['Protobuf', { '/schemas/ids/7': { schema: 'syntax', schemaType: 'PROTOBUF' } }, 'a PROTOBUF schema'],
    ['a broken schema', { '/schemas/ids/7': { schema: '{' } }, 'not valid'],
    ['a lost reference', { '/schemas/ids/7': reply('A', { references: [{ subject: 'a', version: 1 }] }) }, 'not found'],
  ])('makes a record unreadable for %s', async (_, replies, reason) => {
    const registry = await serve(replies);
    await thrownBy(() => registry.schema(7)).ready;
    expect(thrownBy(() => registry.schema(7))).toMatchObject({
      code: 'UNREADABLE',
      message: expect.stringContaining(reason),
    });
  });

  it('waits out every kind of outage, and says which', async () => {
    const registry = await serve({ '/schemas/ids/1': reply('int'), '/schemas/ids/7': reply(row) });
    await whenReady(() => registry.schema(1));
    await server.close();
    const waiting = thrownBy(() => registry.schema(7));
    expect(waiting).toBeInstanceOf(NotReady);
    const says = (pattern) =>
      vi.waitFor(() => expect(waiting.message).toMatch(pattern), { timeout: 20_000, interval: 10 });
    await says(/schema 7 from the schema registry at http.*, which is unavailable \(.*refused/i);
    server.intercept = () => [503, ''];
    await server.reopen();
    await says(/HTTP 503/);
    server.intercept = () => [404, '404 page not found'];
    await says(/something other than the registry answers/);
    expect(thrownBy(() => registry.schema(7))).toBe(waiting);
    server.intercept = undefined;
    await waiting.ready;
    expect(registry.schema(7)).toEqual(row);
  });

  it('tells a wrong address from an unknown id, where a 404 has no error code', async () => {
    const registry = await serve({ '/subjects': [] });
    server.intercept = (path) => (path === '/subjects' ? undefined : [404, '']);
    await expect(whenReady(() => registry.schema(7))).rejects.toMatchObject({ code: 'UNREADABLE' });
    const wrong = schemaRegistry(`${server.url}/wrong`);
    await expect(whenReady(() => wrong.schema(7))).rejects.toMatchObject({ code: 'INVALID_SETTING' });
    expect(thrownBy(() => schemaRegistry('user:secret@host')).message).not.toContain('secret');
  });

  it('authenticates, and keeps secrets out of its errors', async () => {
    await serve({ '/schemas/ids/7': reply(row) });
    const allowed = [`Basic ${btoa('ada:p@ss')}`, 'Bearer t0ken'];
    server.intercept = (_, { headers }) => (allowed.includes(headers.authorization) ? undefined : [401, {}]);
    const as = (user) => server.url.replace('//', `//${user}@`);
    for (const registry of [
      schemaRegistry(as('ada:p%40ss')),
      schemaRegistry(server.url, { username: 'ada', password: 'p@ss' }),
      schemaRegistry(server.url, { token: async () => 't0ken' }),
    ]) {
      expect(await whenReady(() => registry.schema(7))).toEqual(row);
    }
    const waiting = thrownBy(() => schemaRegistry(as('ada:wr0ng')).schema(7));
    const error = await waiting.ready.catch((error) => error);
    expect(error.code).toBe('ACCESS_DENIED');
    expect(`${waiting.message} ${error.message}`).not.toContain('wr0ng');
  });
});
