import { expectTypeOf } from 'vitest';
import {
  type AvroSchema,
  type AvroValue,
  avro,
  type GenericRecord,
  recordSchema,
  toSpecific,
} from '../../src/avro/index.ts';
import type { Codec } from '../../src/codecs/codec.ts';

const Order = {
  type: 'record',
  name: 'Order',
  namespace: 'com.example.shop',
  fields: [
    { name: 'id', type: 'long' },
    { name: 'count', type: { type: 'int', 'connect.default': 1 } },
    { name: 'note', type: ['null', 'string'], default: null },
    { name: 'total', type: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 } },
    { name: 'at', type: [{ type: 'long', logicalType: 'timestamp-micros' }, 'null'] },
    { name: 'hash', type: { type: 'fixed', name: 'Hash', size: 16 } },
    { name: 'status', type: { type: 'enum', name: 'Status', symbols: ['OPEN', 'PAID'] } },
    { name: 'carrier', type: { type: 'enum', name: 'Status', namespace: 'post', symbols: ['SENT'] } },
    { name: 'history', type: { type: 'array', items: 'Status' } },
    { name: 'parcels', type: { type: 'map', values: 'post.Status' } },
    { name: 'either', type: ['null', 'int', 'Status', { type: 'array', items: 'boolean' }] },
    { name: 'parent', type: ['null', 'com.example.shop.Order'] },
  ],
} as const satisfies AvroSchema;
type Order = AvroValue<typeof Order>;

expectTypeOf<Omit<Order, 'parent'>>().toEqualTypeOf<{
  id: bigint;
  count: number;
  note: string | null;
  total: string;
  at: string | null;
  hash: Buffer;
  status: 'OPEN' | 'PAID';
  carrier: 'SENT';
  history: ('OPEN' | 'PAID')[];
  parcels: { [key: string]: 'SENT' };
  either: null | { int: number } | { 'com.example.shop.Status': 'OPEN' | 'PAID' } | { array: boolean[] };
}>();

declare const order: Order;
expectTypeOf(order.parent?.parent?.id).toEqualTypeOf<bigint | undefined>();

const Id = { type: 'record', name: 'Id', fields: [{ name: 'id', type: 'long' }] } as const;
expectTypeOf(avro(Id)).toEqualTypeOf<Codec<{ id: bigint }>>();
// @ts-expect-error A long is a bigint.
avro(Id).encode({ id: 1 });

declare const generic: GenericRecord;
expectTypeOf(toSpecific(generic, Id)).toEqualTypeOf<{ id: bigint }>();
expectTypeOf(toSpecific(generic, generic.schema)).toBeUnknown();

const Pair = recordSchema('Pair', { left: Id, right: ['null', 'double'] });
expectTypeOf<AvroValue<typeof Pair>>().toEqualTypeOf<{ left: { id: bigint }; right: number | null }>();
