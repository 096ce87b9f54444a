import avsc from 'avsc';
import { afterAll, describe, expect, test } from 'vitest';
import { dialectFor } from '../../../src/cdc/dialects/index.ts';
import { NotReady } from '../../../src/codecs/codec.ts';
import { serveRegistry } from '../../avro/mock-registry.ts';
import { delivered, envelope, failure, recordOf, withSchema } from './records.ts';

const decimal = (scale) => ({
  type: 'bytes',
  name: 'org.apache.kafka.connect.data.Decimal',
  parameters: { scale: `${scale}` },
});
const time = (name) => ({ name: `io.debezium.time.${name}` });
const connect = (name) => ({ name: `org.apache.kafka.connect.data.${name}` });
const VARIABLE = { type: 'struct', name: 'io.debezium.data.VariableScaleDecimal' };

describe('JSON with schemas', () => {
  const dialect = dialectFor('debezium-postgres');
  const convert = (schema, value) =>
    delivered(dialect.readChange(recordOf(withSchema({ column: schema }, envelope({ after: { column: value } })))));
  const DAY = { year: 2026, month: 3, day: 4 };
  const CLOCK = { hour: 9, minute: 12, second: 40 };

  test.each([
    [decimal(2), 'EJo=', '42.50'],
    [decimal(2), '+y4=', '-12.34'],
    [decimal(4), 'AQ==', '0.0001'],
    [decimal(-2), 'Bw==', '700'],
    [decimal(0), 'AQAAAAAAAAAB', '18446744073709551617'],
    [decimal(2), 42.5, '42.5'],
    [decimal(2), null, null],
    [VARIABLE, { scale: 3, value: 'EJo=' }, '4.250'],
    [{ type: 'array', items: decimal(2) }, ['EJo=', null], ['42.50', null]],
    [{ type: 'map', values: time('Date') }, { a: 0 }, { a: '1970-01-01' }],
    [{ type: 'string' }, 'NAN', 'NAN'],
    [{ type: 'bytes' }, 'EJo=', 'EJo='],
    [{ type: 'int64' }, 9223372036854775807n, 9223372036854775807n],
    [time('Date'), 20807, '2026-12-20'],
    [time('Date'), -719_529, '-000001-12-31'],
    [time('Date'), -2147472692, 'infinity'],
    [time('Date'), -2147472691, '-infinity'],
    [time('Time'), 1, '00:00:00.001'],
    [time('MicroTime'), 86_400_000_000, '24:00:00.000000'],
    [time('MicroTime'), -3_020_399_000_000, '-838:59:59.000000'],
    [time('NanoTime'), 3_723_000_000_004, '01:02:03.000000004'],
    [time('Timestamp'), -1, '1969-12-31T23:59:59.999'],
    [time('MicroTimestamp'), 253402300799999999n, '9999-12-31T23:59:59.999999'],
    [time('NanoTimestamp'), 1797725854930146088n, '2026-12-20T00:17:34.930146088'],
    [time('MicroTimestamp'), 9223372036825200000n, 'infinity'],
    [time('Timestamp'), -9223372036832400000n, '-infinity'],
    [time('MicroDuration'), 90_061_500_000, 'PT25H1M1.500000S'],
    [time('MicroDuration'), -1.4, '-PT0H0M0.000001S'],
    [time('NanoDuration'), 10_000_000_001, 'PT0H0M10.000000001S'],
    [time('ZonedTimestamp'), '2026-03-04T09:12:45.1Z', '2026-03-04T09:12:45.1Z'],
    [time('IsoDate'), '2026-03-04Z', '2026-03-04Z'],
    [time('Year'), 2026, 2026],
    [connect('Date'), 1, '1970-01-02'],
    [connect('Time'), 1000, '00:00:01.000'],
    [connect('Timestamp'), 1000, '1970-01-01T00:00:01.000'],
    [time('StructuredDate'), { year: 0, month: 0, day: 0 }, '0000-00-00'],
    [time('StructuredDate'), { year: null, specialValue: 'NEGATIVE_INFINITY' }, '-infinity'],
    [time('StructuredTimestamp'), { ...DAY, ...CLOCK, nanos: 0 }, '2026-03-04T09:12:40'],
    [
      time('StructuredZonedTimestamp'),
      { ...DAY, ...CLOCK, picoseconds: 10, offsetSeconds: -12_600 },
      '2026-03-04T09:12:40.00000000001-03:30',
    ],
    [time('StructuredZonedTime'), { ...CLOCK, nanos: 5e8, offsetSeconds: 3600 }, '09:12:40.5+01:00'],
    [time('StructuredDuration'), { years: 1, days: -2, seconds: 0, nanos: -5e8 }, 'P1Y0M-2DT0H0M-0.5S'],
  ])('convert case %#', (schema, value, expected) => {
    expect(convert(schema, value).after).toEqual({ column: expected });
  });

  test.each([
    [decimal(2), 'not base64!'],
    [decimal(1e9), 'AQ=='],
    [VARIABLE, { value: 'AQ==' }],
    [time('Date'), '2026-03-04'],
    [{ type: 'array', items: decimal(2) }, 'EJo='],
  ])('refuse a value that contradicts its schema, case %#', (schema, value) => {
    expect(() => convert(schema, value)).toThrow(failure('UNREADABLE', /`column/));
  });

  test('never read the placeholder as a number', () => {
    const placeholder = Buffer.from('__debezium_unavailable_value').toString('base64');
    expect(convert(decimal(2), placeholder)).toMatchObject({ after: {}, unavailable: ['column'] });
  });

  test('convert keys too, and take a null schema', () => {
    const key = { schema: { type: 'struct', fields: [{ ...decimal(0), field: 'id' }] }, payload: { id: 'Hw==' } };
    expect(delivered(dialect.readChange(recordOf({ schema: null, payload: envelope() }, key))).key).toEqual({
      id: '31',
    });
  });
});

describe('Avro', async () => {
  const struct = (name, fields) => ({
    type: 'record',
    name,
    fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  });
  const schema = struct('Envelope', {
    after: [
      'null',
      struct('Value', {
        total: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 },
        exact: { ...struct('VariableScaleDecimal', { scale: 'int', value: 'bytes' }), namespace: 'io.debezium.data' },
        at: [{ type: 'long', 'connect.name': 'io.debezium.time.MicroTimestamp' }, 'null'],
        days: { type: 'array', items: ['null', { type: 'int', logicalType: 'date' }] },
        tags: { type: 'map', values: 'string' },
        ratio: 'float',
        score: 'double',
        blob: 'bytes',
        done: 'boolean',
      }),
    ],
    source: struct('Source', { connector: 'string', schema: 'string', table: 'string' }),
    transaction: struct('block', { id: 'string', total_order: 'long' }),
    op: 'string',
  });
  const unscaled = Buffer.from('EJo=', 'base64');
  const after = {
    total: unscaled,
    exact: { scale: 1, value: unscaled },
    at: 1,
    days: [1, null],
    tags: { a: '"' },
    ratio: 0.1,
    score: Number.NaN,
    blob: Buffer.from('__debezium_unavailable_value'),
    done: true,
  };
  const body = avsc.Type.forSchema(schema).toBuffer(envelope({ after }));
  const registry = await serveRegistry({ '/schemas/ids/1': { schema: JSON.stringify(schema) } });
  afterAll(() => registry.close());

  async function read(value, headers) {
    const dialect = dialectFor('debezium-postgres', { registry: registry.url });
    for (;;) {
      try {
        return delivered(dialect.readChange(recordOf(value, { id: 1 }, headers)));
      } catch (error) {
        if (!(error instanceof NotReady)) throw error;
        await error.ready;
      }
    }
  }

  test.each([
    ['a prefix', Buffer.concat([Buffer.from([0, 0, 0, 0, 1]), body]), {}],
    ['a header', body, { 'apicurio.value.contentId': Buffer.from([0, 0, 0, 0, 0, 0, 0, 1]) }],
  ])('with its id in %s gives what JSON with schemas gives', async (_, value, headers) => {
    expect(await read(value, headers)).toEqual({
      table: 'public.t',
      op: 'insert',
      key: { id: 1 },
      before: null,
      after: {
        total: '42.50',
        exact: '425.0',
        at: '1970-01-01T00:00:00.000001',
        days: ['1970-01-02', null],
        tags: { a: '"' },
        ratio: 0.1,
        score: 'NaN',
        done: true,
      },
      unavailable: ['blob'],
    });
  });

  test('shares a topic with JSON', async () => {
    expect((await read(envelope())).after).toEqual({ id: 1 });
  });

  test('with an unknown id, or cut short, is unreadable', async () => {
    await expect(read(Buffer.from([0, 0, 0, 0, 9, 0]))).rejects.toMatchObject({ code: 'UNREADABLE' });
    await expect(read(Buffer.from([0, 0, 0, 0, 1, 2]))).rejects.toMatchObject({ code: 'UNREADABLE' });
  });
});
