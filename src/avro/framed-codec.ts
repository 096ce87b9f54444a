import type { Codec } from '../codecs/codec.ts';
import { activeTurn } from '../dsl/turn.ts';
import { type ErrorCode, hasCode, TailraceError } from '../errors.ts';
import { compile } from './compiled.ts';
import { frame, idRef, type SchemaRef, storedFrame, topicFrame } from './framing.ts';
import { clientOf, type SchemaRegistry } from './registry.ts';
import type { AvroSchema } from './schema.ts';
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
export interface Written {
  readonly schema: AvroSchema;
  readonly value: unknown;
}

/** A codec for state and shuffles, which `forTopic` turns into one that other Kafka clients understand. */
export function framedCodec<T>(
  options: AvroOptions,
  lower: (value: T) => Written,
  raise: (written: Written) => T,
): Codec<T> {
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
    return registry.refOf(schema) ?? idRef(registry.register(options.subject ?? branchName(compiled.tree), schema));
  };
  const storedSchema = (ref: SchemaRef): AvroSchema =>
    (ref.kind === 'fingerprint' ? local.get(ref.hex) : registry?.schemaOf(ref)) ?? unknownWriter(ref);

  return {
    encode: (value) => write(value, storedRef),
    decode(bytes: Buffer): T {
      try {
        const { ref, body } = storedFrame(bytes);
        return read(storedSchema(ref), body);
      } catch (error) {
        // Lost state is no fault of the record that happens to read it, which must not become a dead letter.
        throw recoded(error, 'UNREADABLE', 'INCOMPATIBLE_SCHEMA');
      }
    },
    forTopic(topic: string, part: 'key' | 'value'): Codec<T> {
      if (!registry)
        throw new TailraceError('INVALID_TOPOLOGY', `The Avro codec of topic ${topic} needs a \`registry\``);
      const subject = options.subject ?? `${topic}-${part}`;
      return {
        encode: (value) => write(value, (schema) => idRef(registry.register(subject, schema))),
        decode(bytes: Buffer): T {
          const headers = activeTurn()?.raw?.headers();
          const { ref, body } = topicFrame(
            bytes,
            part,
            (name) => headers?.findLast((header) => header[0] === name)?.[1],
          );
          try {
            return read(registry.schemaOf(ref), body);
          } catch (error) {
            // In a topic this is one producer's record, which can be set aside.
            throw recoded(error, 'INCOMPATIBLE_SCHEMA', 'UNREADABLE');
          }
        },
      };
    },
  };
}

function recoded(cause: unknown, from: ErrorCode, to: ErrorCode): unknown {
  return hasCode(cause, from) ? new TailraceError(to, cause.message, { cause }) : cause;
}

function unknownWriter(ref: SchemaRef): never {
  const fix =
    ref.kind === 'fingerprint'
      ? 'another schema, and without a registry. Add that schema to `earlier`.'
      : 'a schema from a registry. Give the codec that `registry`.';
  throw new TailraceError('INCOMPATIBLE_SCHEMA', `The stored value was written with ${fix}`);
}
