import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compile } from '../../src/avro/compiled.ts';
import { avro, recordSchema, stateSchema, toSpecific, transactionSchema } from '../../src/avro/index.ts';
import { recordOf, thrownBy } from './support.ts';

const logical = (type, logicalType) => ({ type, logicalType });
const decimal = (precision, scale) => ({ type: 'bytes', logicalType: 'decimal', precision, scale });
const encode = (schema, value) => compile(schema).binary.encode(value);
const decode = (schema, bytes) => compile(schema).binary.decode(bytes);
const seeded = { seed: 7, numRuns: 200 };

describe('values', () => {
  it.each([
    ['long', 2n ** 63n - 1n, 'feffffffffffffffff01'],
    ['long', -(2n ** 63n), 'ffffffffffffffffff01'],
    [decimal(10, 2), '42.50', '04109a'],
    [decimal(10, 2), '-12.34', '04fb2e'],
    [decimal(10, 2), '-0.01', '02ff'],
    [decimal(10, 0), '128', '040080'],
    [{ ...decimal(6, 1), type: 'fixed', name: 'Money', size: 4 }, '-0.2', 'fffffffe'],
    [['null', decimal(4, 1)], null, '00'],
    [['long', 'null'], 1n, '0002'],
    [['null', 'int', 'long'], { long: 1n }, '0402'],
    [['null', 'int', 'long'], null, '00'],
    [{ type: 'map', values: 'int' }, JSON.parse('{"__proto__":1}'), '02125f5f70726f746f5f5f0200'],
  ])('writes %j exactly (%#)', (schema, value, hex) => {
    expect(encode(schema, value).toString('hex')).toBe(hex);
    expect(decode(schema, Buffer.from(hex, 'hex'))).toStrictEqual(value);
  });

  it.each([
    ['int', 'date', -1, '1969-12-31'],
    ['int', 'date', -719529, '-000001-12-31'],
    ['int', 'time-millis', 86_400_000, '24:00:00.000'],
    ['long', 'time-micros', -1n, '-00:00:00.000001'],
    ['long', 'timestamp-millis', -1n, '1969-12-31T23:59:59.999Z'],
    ['long', 'timestamp-micros', 2n ** 63n - 1n, '+294247-01-10T04:00:54.775807Z'],
    ['long', 'local-timestamp-nanos', 1_797_726_447_043_000_001n, '2026-12-20T00:27:27.043000001'],
    ['long', 'unheard-of', 5n, 5n],
  ])('shows %s %s %s as %s', (type, logicalType, stored, text) => {
    expect(decode(logical(type, logicalType), encode(type, stored))).toBe(text);
    expect(encode(logical(type, logicalType), text)).toEqual(encode(type, stored));
  });

  it('agrees with Date wherever Date reaches, and loses no time beyond', () => {
    const millis = logical('long', 'timestamp-millis');
    fc.assert(
      fc.property(fc.date({ noInvalidDate: true }), (date) => {
        expect(decode(millis, encode('long', BigInt(+date)))).toBe(date.toISOString());
      }),
      seeded,
    );
    const types = fc.constantFrom(millis, logical('long', 'time-micros'), logical('long', 'timestamp-nanos'));
    fc.assert(
      fc.property(types, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), (schema, stored) => {
        expect(decode('long', encode(schema, decode(schema, encode('long', stored))))).toBe(stored);
      }),
      seeded,
    );
  });

  it.each([
    ['long', 1, 'long'],
    ['long', 2n ** 63n, 'long'],
    ['string', 1n, 'string'],
    [decimal(4, 2), '1.234', 'decimal(4, 2)'],
    [decimal(4, 2), '100', 'decimal(4, 2)'],
    [decimal(4, 2), 1.5, 'decimal(4, 2)'],
    [logical('int', 'date'), '2026-02-30', 'date'],
    [logical('long', 'timestamp-millis'), '2026-01-01T00:00:00.0001Z', 'timestamp-millis'],
    [['null', 'string'], undefined, 'null or string'],
  ])('names the field whose value does not fit %j (%#)', (type, cell, label) => {
    const error = thrownBy(() => encode(recordOf({ row: recordOf({ cell: type }, 'Inner') }), { row: { cell } }));
    expect(error.code).toBe('SCHEMA_MISMATCH');
    expect(error.message).toContain(`the field row.cell must be ${label}, but is`);
  });

  it('refuses corrupt bytes, however many items they claim', () => {
    const huge = encode('long', 2n ** 40n);
    for (const schema of [
      { type: 'array', items: 'null' },
      { type: 'map', values: 'string' },
      'string',
      decimal(4, 2),
    ]) {
      expect(thrownBy(() => decode(schema, huge)).code).toBe('UNREADABLE');
    }
    expect(thrownBy(() => decode('int', Buffer.of(2, 2))).message).toContain('trailing data');
  });

  it('reads blocks that carry their size', () => {
    expect(decode({ type: 'array', items: 'int' }, Buffer.of(3, 4, 2, 4, 2, 6, 0))).toEqual([1, 2, 3]);
  });

  it('reads recursive records as plain objects, in a namespace that only Java allows', () => {
    const list = recordOf({ next: ['null', 'Link'] }, 'my-shop.2026.Link');
    expect(decode(list, Buffer.of(2, 0))).toStrictEqual({ next: { next: null } });
  });

  it.each([[recordOf({ a: 'Missing' })], [{ type: 'record', name: 'A' }], [{ type: 'array' }], [['int', 'int']]])(
    'refuses the schema %j',
    (schema) => expect(thrownBy(() => avro(schema)).code).toBe('INVALID_SCHEMA'),
  );
});

describe('evolution', () => {
  const inRow = (cell) => recordOf({ row: recordOf({ cell }, 'Inner') });
  const convert = (from, cell, to) => toSpecific({ schema: inRow(from), value: { row: { cell } } }, inRow(to)).row.cell;
  const colours = (symbols, more = {}) => ({ type: 'enum', name: 'Colour', symbols, ...more });

  it.each([
    ['int', 1, 'long', 1n],
    ['long', 1n, 'double', 1],
    ['string', 'é', 'bytes', Buffer.from('é')],
    ['int', 1, ['null', 'long'], 1n],
    [['null', 'int'], null, ['long', 'null'], null],
    [['null', 'long'], 2n ** 60n, ['null', 'double', 'long'], { long: 2n ** 60n }],
    [['int', 'long'], { int: 1 }, 'long', 1n],
    [decimal(4, 1), '1.5', decimal(6, 3), '1.500'],
    [logical('int', 'time-millis'), '01:02:03.004', ['null', logical('long', 'time-micros')], '01:02:03.004000'],
    ['int', 1, logical('int', 'date'), '1970-01-02'],
    [logical('int', 'date'), '1970-01-02', 'long', 1n],
    [colours(['RED', 'TEAL']), 'TEAL', colours(['RED', 'OTHER'], { default: 'OTHER' }), 'OTHER'],
    [{ type: 'array', items: 'int' }, [1], { type: 'array', items: 'long' }, [1n]],
    [{ type: 'map', values: 'int' }, { a: 1 }, { type: 'map', values: 'long' }, { a: 1n }],
  ])('reads %j (%#)', (from, value, to, expected) => {
    expect(convert(from, value, to)).toStrictEqual(expected);
  });

  it.each([
    ['long', 'int', 'was long and is now int'],
    [['null', 'string'], 'string', 'was null and is now string'],
    [decimal(6, 3), decimal(6, 1), 'was decimal(6, 3) and is now decimal(6, 1)'],
    [decimal(6, 1), decimal(6, 3), 'was decimal(6, 1) and is now decimal(6, 3)'],
    [logical('long', 'timestamp-micros'), logical('long', 'timestamp-millis'), 'was timestamp-micros'],
    [logical('long', 'timestamp-micros'), logical('long', 'time-micros'), 'was timestamp-micros'],
    [colours(['RED', 'TEAL']), colours(['RED']), 'has lost TEAL'],
  ])('names the field that changed from %j to %j', (from, to, reason) => {
    const error = thrownBy(() => convert(from, null, to));
    expect(error.code).toBe('INCOMPATIBLE_SCHEMA');
    expect(error.message).toContain(`the field row.cell ${reason}`);
  });

  it('follows aliases, drops old fields and fills new ones, at any depth of a recursive record', () => {
    const from = recordOf({ nick: 'string', gone: 'int', next: ['null', 'Row'] });
    const to = recordOf({
      name: { field: { type: 'string', aliases: ['nick'] } },
      big: { field: { type: 'long', default: 2n ** 62n + 1n } },
      fee: { field: { type: decimal(4, 2), default: 'ÿ' } },
      next: ['null', 'Row'],
    });
    const value = { nick: 'a', gone: 1, next: { nick: 'b', gone: 2, next: null } };
    const added = { big: 2n ** 62n + 1n, fee: '-0.01' };
    expect(toSpecific({ schema: from, value }, to)).toStrictEqual({
      name: 'a',
      ...added,
      next: { name: 'b', ...added, next: null },
    });
  });

  it('opens state of an earlier schema without a registry, and says what is missing if it cannot', () => {
    const before = recordOf({ total: decimal(8, 2) });
    const after = recordOf({ total: decimal(10, 4) });
    const stored = avro(before).encode({ total: '1.25' });
    // This is a stored format: state written by any release must still open.
    expect(stored.toString('hex')).toBe('03863aa0a1aa6a8baf027d');
    expect(avro(after, { earlier: [before] }).decode(stored)).toEqual({ total: '1.2500' });
    expect(() => avro(after).decode(stored)).toThrow('Add that schema to `earlier`');
    const grown = recordOf({ total: decimal(8, 2), count: 'int' });
    expect(() => avro(grown, { earlier: [before] }).decode(stored)).toThrow('the field count is missing there');
  });
});

describe('builders', () => {
  const money = recordOf({ amount: decimal(8, 2) }, 'common.Money');
  const transaction = recordOf({ fee: money }, 'Begin');
  const mutation = recordOf({ before: money, after: 'common.Money' }, 'bank.Change');

  it('define a shared type once and keep every namespace', () => {
    const schema = transactionSchema(transaction, mutation);
    expect(schema).toMatchObject({
      name: 'ChangeTransaction',
      namespace: 'bank',
      fields: [
        { name: 'key', type: 'string' },
        { name: 'transaction', type: { name: 'Begin', namespace: '', fields: [{ type: { name: 'Money' } }] } },
        { name: 'mutations', type: { items: { fields: [{ type: 'common.Money' }, { type: 'common.Money' }] } } },
      ],
    });
    const one = { amount: '1.00' };
    const state = { pending_transactions: [{ fee: one }], pending_mutations: [{ before: one, after: one }] };
    const codec = avro(stateSchema(transaction, mutation));
    expect(codec.decode(codec.encode(state))).toEqual(state);
  });

  it('refuse two types of one name', () => {
    const other = recordOf({ amount: 'double' }, 'common.Money');
    expect(() => recordSchema('Pair', { money, other })).toThrow('two different types are named common.Money');
  });
});
