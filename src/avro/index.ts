export { recordSchema, stateSchema, transactionSchema } from './builders.ts';
export { avro, type GenericAvroOptions, genericAvro, toSpecific } from './codecs.ts';
export type { AvroOptions } from './framed-codec.ts';
export type { AvroValue } from './infer.ts';
export { type RegistryOptions, type SchemaRegistry, schemaRegistry } from './registry.ts';
export type { AvroSchema, GenericRecord } from './schema.ts';
