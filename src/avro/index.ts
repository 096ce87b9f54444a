export { recordSchema, stateSchema, transactionSchema } from './builders.ts';
export { type AvroOptions, avro, genericAvro, toSpecific } from './codecs.ts';
export type { AvroValue } from './infer.ts';
export { type RegistryOptions, type SchemaRegistry, schemaRegistry } from './registry.ts';
export type { AvroSchema, GenericRecord } from './schema.ts';
