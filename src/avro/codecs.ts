import type { Codec } from '../codecs/codec.ts';
import { TailraceError } from '../errors.ts';
import { compile } from './compiled.ts';
import { type AvroOptions, framedCodec, type Written } from './framed-codec.ts';
import type { AvroValue } from './infer.ts';
import { typeLabel } from './logical-types.ts';
import type { SchemaRegistry } from './registry.ts';
import type { AvroSchema, GenericRecord } from './schema.ts';

/**
 * @example
 * const options: GenericAvroOptions = { registry, required: ['id'] };
 */
export interface GenericAvroOptions extends AvroOptions {
  readonly registry: SchemaRegistry;
  /** A record that lacks one of these fields, or has null there, is unreadable. */
  readonly required?: readonly string[];
}

/**
 * Specific records: values of a fixed schema, typed from it. What was written with another schema is converted by
 * Avro's rules, or refused with the name of the field that stands in the way.
 *
 * @example
 * const User = { type: 'record', name: 'User', fields: [{ name: 'id', type: 'long' }] } as const;
 * const users = avro(User, { registry }); // Codec<{ id: bigint }>
 */
export function avro<const S extends AvroSchema>(schema: S, options: AvroOptions = {}): Codec<AvroValue<S>> {
  const reader = compile(schema);
  return framedCodec(
    { ...options, earlier: [...(options.earlier ?? []), schema] },
    (value) => ({ schema, value }),
    (written) => reader.adopt(written.value, compile(written.schema)) as AvroValue<S>,
  );
}

/**
 * Generic records: each comes with the schema that it was written in, and is written with the one that it carries.
 *
 * @example
 * const { schema, value } = genericAvro({ registry }).decode(bytes);
 */
export function genericAvro(options: GenericAvroOptions): Codec<GenericRecord> {
  const { required = [] } = options;
  const checked = (written: Written): GenericRecord => {
    const { tree } = compile(written.schema);
    if (tree.type !== 'record') throw new TailraceError('UNREADABLE', `The value is ${typeLabel(tree)}, not a record`);
    const record = written as GenericRecord;
    const missing = required.find((field) => (record.value[field] ?? null) === null);
    if (missing) throw new TailraceError('UNREADABLE', `The ${tree.name} record has no value in a field ${missing}`);
    return record;
  };
  return framedCodec<GenericRecord>(options, (record) => record, checked);
}

/**
 * Converts a generic record to `schema`, which may be a later version or only some of its fields. If the two do not
 * agree, throws INCOMPATIBLE_SCHEMA with the name of the field.
 *
 * @example
 * const { id } = toSpecific(record, User); // bigint
 */
export function toSpecific<const S extends AvroSchema>(record: GenericRecord, schema: S): AvroValue<S> {
  return compile(schema).adopt(record.value, compile(record.schema)) as AvroValue<S>;
}
