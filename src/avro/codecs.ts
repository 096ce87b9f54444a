import type { Codec } from '../codecs/codec.ts';
import { TailraceError } from '../errors.ts';
import { compile } from './compiled.ts';
import { frame, idRef, type SchemaRef, storedFrame, topicFrame } from './framing.ts';
import type { AvroValue } from './infer.ts';
import { clientOf, type SchemaRegistry } from './registry.ts';
import type { AvroSchema, GenericRecord } from './schema.ts';
import { branchName } from './schema-tree.ts';

/**
 * @example
 * const options: AvroOptions = { registry, subject: 'com.example.User' };
 */
export interface AvroOptions {
  /** Needed for topics. In state and shuffles it remembers older schemas, so that `earlier` need not. */
  readonly registry?: SchemaRegistry;
  /** Default: `<topic>-value` or `<topic>-key`, and in state and shuffles the schema's full name. */
  readonly subject?: string;
  /** The schemas that state may have been written with while there was no registry. */
  readonly earlier?: readonly AvroSchema[];
}

/** A value with the schema that it is written in. */
interface Written {
  readonly schema: AvroSchema;
  readonly value: unknown;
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
  return avroCodec(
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
export function genericAvro(options: AvroOptions & { readonly registry: SchemaRegistry }): Codec<GenericRecord> {
  return avroCodec<GenericRecord>(
    options,
    (record) => record,
    (written) => written as GenericRecord,
  );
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

function avroCodec<T>(options: AvroOptions, lower: (value: T) => Written, raise: (written: Written) => T): Codec<T> {
  const registry = options.registry && clientOf(options.registry);
  const local = new Map(options.earlier?.map((schema) => [compile(schema).fingerprint, schema]));

  const write = (value: T, refOf: (schema: AvroSchema) => SchemaRef): Buffer => {
    const written = lower(value);
    // Encoded first, so that no schema is registered for a value that does not fit it.
    const body = compile(written.schema).binary.encode(written.value);
    return frame(refOf(written.schema), body);
  };
  const read = (schema: AvroSchema, body: Buffer): T => raise({ schema, value: compile(schema).binary.decode(body) });

  const storedRef = (schema: AvroSchema): SchemaRef => {
    const compiled = compile(schema);
    if (!registry) return { kind: 'fingerprint', hex: compiled.fingerprint };
    return registry.refOf(compiled) ?? idRef(registry.register(options.subject ?? branchName(compiled.tree), schema));
  };
  const storedSchema = (ref: SchemaRef): AvroSchema =>
    (ref.kind === 'fingerprint' ? local.get(ref.hex) : registry?.schemaOf(ref)) ?? unknownWriter(ref);

  return {
    encode: (value) => write(value, storedRef),
    decode(bytes: Buffer): T {
      const { ref, body } = storedFrame(bytes);
      return read(storedSchema(ref), body);
    },
    forTopic(topic: string, part: 'key' | 'value'): Codec<T> {
      if (!registry)
        throw new TailraceError('INVALID_TOPOLOGY', `The Avro codec of topic ${topic} needs a \`registry\``);
      const subject = options.subject ?? `${topic}-${part}`;
      return {
        encode: (value) => write(value, (schema) => idRef(registry.register(subject, schema))),
        decode(bytes: Buffer): T {
          const { ref, body } = topicFrame(bytes, part, () => undefined);
          return read(registry.schemaOf(ref), body);
        },
      };
    },
  };
}

function unknownWriter(ref: SchemaRef): never {
  const fix =
    ref.kind === 'fingerprint'
      ? 'another schema, and without a registry. Add that schema to `earlier`.'
      : 'a schema from a registry. Give the codec that `registry`.';
  throw new TailraceError('INCOMPATIBLE_SCHEMA', `The stored value was written with ${fix}`);
}
