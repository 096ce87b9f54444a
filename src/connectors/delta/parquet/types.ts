import type { SchemaElement as ReadElement } from 'hyparquet';
import type { SchemaElement } from 'hyparquet-writer';
import type { Shape, Stored } from '../columns/column.ts';

/** How a column type is written. */
export function parquetType(shape: Shape): Omit<SchemaElement, 'name'> {
  switch (shape.kind) {
    case 'string':
      return { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } };
    case 'boolean':
      return { type: 'BOOLEAN' };
    case 'integer':
      return { type: 'INT32' };
    case 'long':
      return { type: 'INT64' };
    case 'double':
      return { type: 'DOUBLE' };
    case 'date':
      return { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } };
    case 'timestamp':
      return {
        type: 'INT64',
        converted_type: 'TIMESTAMP_MICROS',
        logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MICROS' },
      };
    case 'decimal': {
      const { precision, scale } = shape;
      const physical: Omit<SchemaElement, 'name'> =
        precision <= 18
          ? { type: precision <= 9 ? 'INT32' : 'INT64' }
          : { type: 'FIXED_LEN_BYTE_ARRAY', type_length: Math.ceil((precision * Math.log2(10) + 1) / 8) };
      return {
        ...physical,
        converted_type: 'DECIMAL',
        precision,
        scale,
        logical_type: { type: 'DECIMAL', precision, scale },
      };
    }
    case 'struct':
      return { num_children: Object.keys(shape.fields).length };
    case 'array':
      return { num_children: 1, converted_type: 'LIST', logical_type: { type: 'LIST' } };
    case 'map':
      return { num_children: 1, converted_type: 'MAP', logical_type: { type: 'MAP' } };
  }
}

/** How to read a scalar, from any of the forms that Delta's writers give it. */
export function scalarReader(shape: Shape, element: ReadElement): (raw: never) => Stored {
  if (shape.kind === 'string') return (bytes: Uint8Array) => UTF8.decode(bytes);
  if (shape.kind === 'decimal') return element.type?.endsWith('BYTE_ARRAY') ? fromTwosComplement : BigInt;
  if (shape.kind === 'timestamp') {
    if (element.type === 'INT96') return fromJulian;
    const unit = element.logical_type?.type === 'TIMESTAMP' ? element.logical_type.unit : element.converted_type;
    if (unit?.endsWith('MILLIS')) return (millis: bigint) => millis * 1000n;
    if (unit === 'NANOS') return (nanos: bigint) => nanos / 1000n;
  }
  return (value: Stored) => value;
}

const UTF8 = new TextDecoder('utf-8', { ignoreBOM: true });
const JULIAN_EPOCH_DAY = 2_440_588n;

function fromTwosComplement(bytes: Uint8Array): bigint {
  // Four bytes at a time, since each bigint step allocates.
  let value = 0n;
  let word = 0;
  for (let i = 0; i < bytes.length; i++) {
    word = word * 256 + bytes[i];
    if ((bytes.length - i) % 4 !== 1) continue;
    value = (value << 32n) | BigInt(word);
    word = 0;
  }
  return BigInt.asIntN(bytes.length * 8, value);
}

/** Spark's default timestamp: a Julian day, then nanoseconds within it. */
function fromJulian(value: bigint): bigint {
  return ((value >> 64n) - JULIAN_EPOCH_DAY) * 86_400_000_000n + BigInt.asUintN(64, value) / 1000n;
}
