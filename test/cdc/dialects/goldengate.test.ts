import { expect, test } from 'vitest';
import { dialectFor } from '../../../src/cdc/dialects/index.ts';
import { delivered, endMarker, envelope, failure, recordOf } from './records.ts';

const dialect = dialectFor('goldengate');
const operation = (overrides) => ({
  table: 'APP.ORDERS',
  op_type: 'U',
  pos: '00000000070000018244',
  xid: '7.4.19',
  csn: '88',
  after: { ID: 1 },
  ...overrides,
});
const marker = (overrides) => ({
  xid: '7.4.19',
  csn: '88',
  tx_ts: '2026-03-04 09:12:45.123456',
  event_count: 1,
  data_collections: [{ data_collection: 'ORDERS', event_count: 1 }],
  ...overrides,
});
const read = (value, key) => dialect.readChange(recordOf(value, key));
const markers = (value) => dialect.readMarkers(recordOf(value));

test('a change keeps its numbers as they are written', () => {
  const row = '{"ID": 31.0, "TOTAL": 1234567890123456.7891}';
  const event = read(JSON.stringify(operation({ after: 'ROW' })).replace('"ROW"', row), '31');
  expect(event).toMatchObject({ transactionId: '7.4.19:88', table: 'ORDERS', commitsAfter: '87' });
  expect(event.json.toString()).toBe(`{"table":"APP.ORDERS","op":"update","key":"31","before":null,"after":${row}}`);
});

test.each(['88', '88.0', '8.8E1', '"88"', '"0088"'])('the commit number %s is 88', (csn) => {
  expect(read(JSON.stringify(operation()).replace('"88"', csn)).transactionId).toBe('7.4.19:88');
});

test.each(['ORDERS', 'APP.ORDERS', 'PDB.APP.ORDERS'])('the table %s is the one that markers call ORDERS', (table) => {
  expect(read(operation({ table })).table).toBe('ORDERS');
  expect(
    ['dev.app.orders.json', 'dev.ORDERS', 'dev.app.old_orders.json'].map((topic) => dialect.isTopicOf(table, topic)),
  ).toEqual([true, true, false]);
});

test.each([
  [{ op_type: 'I' }, { op: 'insert', before: null }],
  [{ before: {} }, { op: 'update', before: null }],
  [
    { op_type: 'PK', before: { ID: 2 } },
    { op: 'update', before: { ID: 2 }, after: { ID: 1 } },
  ],
  [{ before: { ID: 1, NOTE: 'a' } }, { unavailable: ['NOTE'] }],
  [
    { op_type: 'D', before: { ID: 1 }, after: undefined },
    { op: 'delete', after: null },
  ],
  [
    { op_type: 'T', after: undefined },
    { op: 'truncate', before: null, after: null },
  ],
])('the operation %j', (overrides, expected) => {
  expect(delivered(read(operation(overrides)))).toMatchObject(expected);
});

test('the id may be a token, and the record wrapped', () => {
  const payload = operation({ xid: undefined, tokens: { txid: '7.4.19' } });
  expect(read({ schema: { type: 'struct' }, payload })).toEqual(read(operation()));
});

test('ordinals keep all 23 digits, and put the delete of a split key change first', () => {
  const ordinal = (op_type, pos) => read(operation({ op_type, pos })).ordinal;
  expect(ordinal('D', '90000000000000000000001')).toBeLessThan(ordinal('I', '90000000000000000000001'));
  expect(ordinal('I', '90000000000000000000001')).toBeLessThan(ordinal('D', '90000000000000000000002'));
});

test('markers come alone or in arrays, whole or as fragments', () => {
  const counts = [{ table: 'ORDERS', count: 1 }];
  const commit = {
    kind: 'commit',
    transactionId: '7.4.19:88',
    position: '88',
    committedAt: Date.parse('2026-03-04T09:12:45.123Z'),
    counts,
  };
  expect(markers(marker())).toEqual([commit]);
  expect(markers([marker({ tx_complete: false }), marker({ tx_complete: true })])).toEqual([
    { kind: 'fragment', transactionId: '7.4.19:88', counts },
    commit,
  ]);
  expect(markers(marker({ tx_ts: '2026-03-04:09:12:45.123' }))).toEqual([commit]);
});

test.each([
  [() => read(operation({ op_type: 'Z' })), 'UNREADABLE', /one of I, U, D and T/],
  [() => read(operation({ csn: undefined })), 'UNREADABLE', /`csn` is missing/],
  [() => read(operation({ after: undefined, ID: 1 })), 'UNREADABLE', /messageFormatting=op/],
  [() => markers(marker({ tx_complete: 'maybe' })), 'UNREADABLE', /true or false/],
  [() => read(operation({ xid: undefined, csn: undefined })), 'INVALID_SETTING', /metaColumnsTemplate/],
  [() => read(envelope()), 'INVALID_SETTING', /format=debezium-postgres/],
  [() => markers(endMarker('7:600', {})), 'INVALID_SETTING', /format=debezium/],
])('bad input %# is named', (run, code, words) => {
  expect(run).toThrow(failure(code, words));
});
