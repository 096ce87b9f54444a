import { compile } from './compiled.ts';
import { type HeaderLookup, type Part, topicFrame } from './framing.ts';
import { clientOf, type SchemaRegistry } from './registry.ts';
import type { SchemaNode } from './schema-tree.ts';

/**
 * Decodes a key or value for a reader that gives types their meaning itself, as Kafka Connect's attributes call for.
 * Logical types are left as the bytes and numbers that store them. Throws `NotReady` while it fetches the schema.
 */
export function readFramed(
  registry: SchemaRegistry,
  bytes: Buffer,
  part: Part,
  header: HeaderLookup,
): { schema: SchemaNode; value: unknown } {
  const { ref, body } = topicFrame(bytes, part, header);
  const { tree, stored } = compile(clientOf(registry).schemaOf(ref));
  return { schema: tree, value: stored.decode(body) };
}
