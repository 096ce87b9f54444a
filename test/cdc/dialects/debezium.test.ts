import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { debeziumJson } from '../../../src/cdc/dialects/debezium-json.ts';
import { dialectFor } from '../../../src/cdc/dialects/index.ts';
import { jsonValues, mutated, parsedOrUndefined, randoms, respell } from '../../codecs/mutations.ts';
import { delivered, endMarker, envelope, failure, recordOf, withSchema } from './records.ts';

const postgres = dialectFor('debezium-postgres');
const read = (value, key) => postgres.readChange(recordOf(value, key));
const marker = (value, dialect = postgres) => dialect.readMarkers(recordOf(value))[0];
const plain = (value) => JSON.stringify({ ...value, ts_ns: 1 });
const OPS = { c: 'insert', u: 'update', d: 'delete', t: 'truncate', r: 'read' };

describe('changes', () => {
  test('keep their row images byte for byte', () => {
    const row = '{"id":9223372036854775807,"x":1.10,"name":"茶\\u00e9😀"}';
    const event = read(plain(envelope({ after: 'ROW' })).replace('"ROW"', row), '{"id":9223372036854775807}');
    expect({ ...event, json: event.json.toString() }).toEqual({
      kind: 'change',
      transactionId: '7',
      table: 'public.t',
      ordinal: 1,
      commitsAfter: '500',
      place: expect.any(Number),
      json: `{"table":"public.t","op":"insert","key":{"id":9223372036854775807},"before":null,"after":${row}}`,
    });
  });

  test.each([
    ['["1000","500"]', '1000'],
    ['["499","500"]', '500'],
    ['[null,"500"]', '500'],
    ['["18446744073709551615","500"]', '18446744073709551615'],
  ])('commit after the greater of their LSN and the commit in %s', (sequence, expected) => {
    expect(read(envelope({}, { sequence })).commitsAfter).toBe(expected);
  });

  test('are the same when they are sent again with other timestamps', () => {
    expect(read(envelope({ ts_ns: 5 }))).toEqual(read(envelope()));
  });

  test('may have quoted counters, and a bare xid as in 1.9', () => {
    expect(read(envelope({ transaction: { id: '9041', total_order: '12' } }))).toMatchObject({
      transactionId: '9041',
      ordinal: 12,
    });
  });

  test('include truncates and snapshot rows, but not logical messages', () => {
    const truncate = envelope({ op: 't', before: undefined, after: undefined });
    expect(delivered(read(truncate))).toEqual({
      table: 'public.t',
      op: 'truncate',
      key: null,
      before: null,
      after: null,
    });
    for (const op of ['r', 'c']) {
      const row = read(envelope({ op, transaction: null }, { snapshot: 'incremental' }));
      expect([row.kind, delivered(row).op]).toEqual(['snapshot', 'read']);
    }
    expect(read({ op: 'm', source: { connector: 'postgresql', table: '' }, message: { prefix: 'p' } })).toBeNull();
  });

  test('take a key that is no JSON object as text, and columns named schema and payload as columns', () => {
    expect(delivered(read(envelope(), 'Struct{id=1}')).key).toBe('Struct{id=1}');
    expect(delivered(read(envelope(), { schema: 'a', payload: 1 })).key).toEqual({ schema: 'a', payload: 1 });
    expect(() => read(envelope(), '{"id":')).toThrow(failure('UNREADABLE', /not valid JSON/));
  });

  const TOAST = '__debezium_unavailable_value';
  test.each([
    [TOAST],
    [Buffer.from(TOAST).toString('base64')],
    [Buffer.from(TOAST).toString('hex')],
    [[TOAST]],
    [[...Buffer.from(TOAST)]],
    [['b68a35a7-17ad-35b3-af2a-ae46edb4545a']],
    [JSON.stringify({ [TOAST]: TOAST })],
  ])('list a column that holds %j as unavailable', (body) => {
    const kept = { id: 9007199254740993n, note: `about ${TOAST}` };
    const change = delivered(read(envelope({ op: 'u', after: { ...kept, body } })));
    expect([change.after, change.unavailable]).toEqual([kept, ['body']]);
  });

  test.each([
    [{ op: 'x' }, /`op` is "x"/],
    [{ after: null }, /`after` is null/],
    [{ after: [1] }, /`after` is \[1\]/],
    [{ source: {} }, /`source.schema` is missing/],
    [{ transaction: { id: '7:500' } }, /`transaction.total_order` is missing/],
    [{ transaction: { id: '7:500', total_order: 1.5 } }, /whole number/],
  ])('are unreadable with %j', (overrides, words) => {
    expect(() => read(envelope(overrides))).toThrow(failure('UNREADABLE', words));
  });

  const obvious = (value) => ({
    table: `${value.source.schema}.${value.source.table}`,
    op: OPS[value.op],
    key: null,
    before: value.before ?? null,
    after: value.after ?? null,
  });

  test('read the same in any spelling', () => {
    const row = fc.dictionary(fc.string(), jsonValues, { maxKeys: 4 });
    const property = fc.property(row, row, fc.boolean(), randoms, (before, after, wrapped, random) => {
      const value = JSON.parse(plain(envelope({ op: 'u', before, after })));
      const event = read(respell(wrapped ? withSchema({}, value) : value, random));
      expect(event).toMatchObject({ transactionId: '7', ordinal: 1, commitsAfter: '500' });
      expect(JSON.parse(event.json.toString())).toEqual(obvious(value));
    });
    fc.assert(property, { seed: 4, numRuns: 100 });
  });

  test('when mutated, are refused or read as JSON.parse would', () => {
    const value = JSON.parse(plain(envelope({ op: 'u', before: { id: 1, tags: ['é', '\n'] }, after: { id: -2.5 } })));
    let accepted = 0;
    const property = fc.property(mutated([plain(value), JSON.stringify(withSchema({}, value))]), (bytes) => {
      let event: ReturnType<typeof read>;
      try {
        event = read(bytes);
      } catch (error) {
        expect(error.name).toBe('TailraceError');
        return;
      }
      const parsed = parsedOrUndefined(bytes);
      const payload = parsed.payload ?? parsed;
      expect(JSON.parse(event.json.toString())).toEqual(obvious(payload));
      expect([event.transactionId, event.ordinal]).toEqual([
        payload.transaction.id.split(':')[0],
        payload.transaction.total_order,
      ]);
      accepted++;
    });
    fc.assert(property, { seed: 5, numRuns: 1500 });
    expect(accepted).toBeGreaterThan(500);
  });
});

describe('markers', () => {
  test('give the commit position and the counts', () => {
    expect(marker({ status: 'BEGIN', id: '7:500', event_count: null, data_collections: null })).toEqual({
      kind: 'begin',
      transactionId: '7',
    });
    expect(marker(endMarker('7:600', { 'public.t': 2 }))).toEqual({
      kind: 'commit',
      transactionId: '7',
      position: '600',
      committedAt: 1000,
      counts: [{ table: 'public.t', count: 2 }],
      lastOrdinal: 2,
    });
  });

  test('of 1.9 have no position or time', () => {
    expect(marker(endMarker('7', {}, { ts_ms: undefined }))).toMatchObject({
      position: null,
      committedAt: null,
      counts: [],
    });
  });

  test('may be wrapped, and quote their counts', () => {
    const payload = endMarker('7:600', { 'public.t': '2' }, { event_count: '2' });
    expect(marker({ schema: { type: 'struct' }, payload })).toEqual(marker(endMarker('7:600', { 'public.t': 2 })));
  });

  test('that count more than they list are not trusted', () => {
    expect(marker(endMarker('7:600', { 'public.t': 2 }, { event_count: 3 })).contradiction).toMatch(
      /3 changes.*only 2/,
    );
  });

  test.each([{ status: 'MIDDLE' }, { id: '7:x' }, { ts_ms: 9e15 }, { data_collections: {} }, { event_count: -1 }])(
    'are unreadable with %j',
    (overrides) => {
      expect(() => marker(endMarker('7:600', {}, overrides))).toThrow(failure('UNREADABLE', /belongs/));
    },
  );
});

describe('the other databases', () => {
  test.each([
    ['mysql', '3e11fa47-71ca-11e1-9e33-c80aa9429562:23', 'shop.t', null],
    ['mysql', 'file=mysql-bin.000003,pos=154', 'shop.t', null],
    ['oracle', '0a001b00c7030000', 'shop.public.t', null],
    ['oracle', '5.6.641', 'shop.public.t', null],
    ['sqlserver', '00000025:00000d08:0025', 'shop.public.t', String(0x25_00000d08_0025n)],
  ])('%s keeps the id %s whole', (connector, id, table, position) => {
    const dialect = dialectFor(`debezium-${connector}`);
    const change = dialect.readChange(recordOf(envelope({ transaction: { id, total_order: 1 } }, { connector })));
    expect(change).toMatchObject({ transactionId: id, table });
    expect(marker(endMarker(id, { [table]: 1 }), dialect)).toMatchObject({ transactionId: id, position });
  });

  test.each([
    ['postgres', 'public.Orders', 'my.shop.PUBLIC.orders', true],
    ['postgres', 'public.order items', 'p.public.order_items', true],
    ['postgres', 'public.orders', 'p.notpublic.orders', false],
    ['postgres', 'io.debezium.connector.postgresql.LogicalDecodingMessage@5d', 'p.message', false],
    ['mysql', 'shop.orders', 'p.shop.orders', true],
    ['oracle', 'PDB1.APP.ORDERS', 'my.p.APP.ORDERS', true],
    ['sqlserver', 'shop.dbo.orders', 'p.shop.dbo.orders', true],
    ['sqlserver', 'shop.dbo.orders', 'p.dbo.orders', true],
    ['sqlserver', 'shop.dbo.orders', 'p.other.dbo.orders', false],
  ])('%s: table %s in topic %s is %s', (database, table, topic, expected) => {
    expect(dialectFor(`debezium-${database}`).isTopicOf(table, topic)).toBe(expected);
  });
});

describe('set-up mistakes', () => {
  test.each([
    ['markers switched off', envelope({ transaction: null }), null, /provide.transaction.metadata=true/],
    ['another database', envelope({}, { connector: 'mysql', schema: undefined }), null, /format=debezium-mysql/],
    ['GoldenGate', { table: 'A.B', op_type: 'I' }, null, /format=goldengate/],
    ['a flattened row', { id: 1, name: 'a' }, { id: 1 }, /ExtractNewRecordState/],
    ['a flattened row with no key', { name: 'a', __deleted: 'false' }, null, /ExtractNewRecordState/],
    [
      'a flattened row with a schema',
      { schema: { name: 'p.public.t.Value' }, payload: { op: 'x' } },
      null,
      /ExtractNew/,
    ],
    ['markers among the topics', endMarker('7:600', {}), { id: '7:600' }, /Give it as `markers`/],
    ['Avro', Buffer.from('\0\0\0\0\x03\0\x14postgresql'), null, /`registry`/],
  ])('name %s', (_, value, key, words) => {
    expect(() => read(value, key)).toThrow(failure('INVALID_SETTING', words));
  });

  test('are named on the marker topic too', () => {
    expect(() => marker(envelope())).toThrow(failure('INVALID_SETTING', /holds row changes/));
    expect(() => marker([{ xid: '1', data_collections: [] }])).toThrow(failure('INVALID_SETTING', /format=goldengate/));
    expect(() => marker(Buffer.from('\0\0\0\0\x09\x0aBEGIN'))).toThrow(failure('INVALID_SETTING', /`registry`/));
    expect(() => dialectFor('maxwell')).toThrow(failure('INVALID_SETTING', /Choose one of debezium-postgres/));
  });

  test.each(['{"hello":1}', '[]', 'null', '', 'text', '\0\x01\x02\x03\x04\x05\x06'])(
    'do not include a stray %j',
    (value) => {
      expect(() => read(value, { id: 1 })).toThrow(failure('UNREADABLE', /./));
      expect(() => marker(value)).toThrow(failure('UNREADABLE', /./));
    },
  );
});

describe('debeziumJson', () => {
  const codec = debeziumJson();
  const decode = (value) => codec.decode(recordOf(value).value);

  test('parses rows exactly, and needs no transaction', () => {
    const event = decode(
      envelope({ op: 'u', transaction: null, after: { id: 2n ** 63n, doc: '__debezium_unavailable_value' } }),
    );
    expect(event).toEqual({
      op: 'update',
      table: 'public.t',
      before: null,
      after: { id: 2n ** 63n },
      unavailable: ['doc'],
    });
    expect(decode(codec.encode(event))).toEqual(event);
  });

  test('converts by the schema, and names tables as each database does', () => {
    const value = withSchema(
      { day: { name: 'io.debezium.time.Date' } },
      envelope({ after: { day: 1 } }, { connector: 'oracle' }),
    );
    expect(decode(value)).toMatchObject({ table: 'shop.public.t', after: { day: '1970-01-02' } });
  });

  test.each([
    [plain(envelope()).replace('"id":1', '"id":01'), /not valid JSON/],
    [Buffer.from(plain(envelope({ after: { name: 'é' } })), 'latin1'), /not valid JSON in UTF-8: unexpected 0xe9/],
    [{ id: 1 }, /ExtractNewRecordState/],
    [{ op: 'm' }, /logical decoding message/],
  ])('throws from decode on case %#', (value, words) => {
    expect(() => decode(value)).toThrow(failure('UNREADABLE', words));
  });
});
