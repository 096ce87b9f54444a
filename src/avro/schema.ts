export const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;

export type Primitive = (typeof PRIMITIVES)[number];

export type Attributes = { readonly [attribute: string]: unknown };

export interface AvroField extends Attributes {
  readonly name: string;
  readonly type: AvroSchema;
}

export interface AvroDefinition extends Attributes {
  readonly type: string;
  readonly name?: string;
  readonly namespace?: string;
  readonly fields?: readonly AvroField[];
  readonly symbols?: readonly string[];
  readonly size?: number;
  readonly items?: AvroSchema;
  readonly values?: AvroSchema;
}

/**
 * An Avro schema, as its JSON. It must not change once it has been used.
 *
 * @example
 * const User = { type: 'record', name: 'User', fields: [{ name: 'id', type: 'long' }] } as const satisfies AvroSchema;
 */
export type AvroSchema = string | readonly AvroSchema[] | AvroDefinition;

/**
 * A record whose schema is known only at run time.
 *
 * @example
 * const renamed: GenericRecord = { schema: record.schema, value: { ...record.value, name: 'Ada' } };
 */
export interface GenericRecord {
  readonly schema: AvroSchema;
  readonly value: { readonly [field: string]: unknown };
}
