import { TailraceError } from '../errors.ts';
import { type Attributes, type AvroDefinition, type AvroSchema, PRIMITIVES, type Primitive } from './schema.ts';

export interface FieldNode {
  readonly name: string;
  readonly type: SchemaNode;
  readonly attributes: Attributes;
}

/** A schema in which every name is full and leads to its type, so a recursive schema is a cycle. */
export type SchemaNode = { readonly attributes: Attributes } & (
  | { readonly type: Primitive }
  | { readonly type: 'record'; readonly name: string; readonly fields: readonly FieldNode[] }
  | { readonly type: 'enum'; readonly name: string; readonly symbols: readonly string[] }
  | { readonly type: 'fixed'; readonly name: string; readonly size: number }
  | { readonly type: 'array'; readonly items: SchemaNode }
  | { readonly type: 'map'; readonly values: SchemaNode }
  | { readonly type: 'union'; readonly branches: readonly SchemaNode[] }
);

export type NodeOf<Type extends SchemaNode['type']> = Extract<SchemaNode, { type: Type }>;

export function invalidSchema(reason: string, options?: ErrorOptions): TailraceError {
  return new TailraceError('INVALID_SCHEMA', `The Avro schema is not valid: ${reason}`, options);
}

/** `named` holds the types that the schema may refer to, and gains those that it defines. */
export function schemaTree(schema: AvroSchema, named: Map<string, SchemaNode> = new Map(), namespace = ''): SchemaNode {
  const child = (inner: AvroSchema | undefined): SchemaNode => schemaTree(inner as AvroSchema, named, namespace);
  if (Array.isArray(schema)) return { type: 'union', branches: schema.map(child), attributes: {} };
  const attributes = (typeof schema === 'string' ? { type: schema } : schema) as AvroDefinition | undefined;
  if (typeof attributes?.type !== 'string') throw invalidSchema(`${JSON.stringify(schema)} stands where a type must`);

  const { type } = attributes;
  if (PRIMITIVES.includes(type as Primitive)) return { type: type as Primitive, attributes };
  if (type === 'array') return { type, items: child(attributes.items), attributes };
  if (type === 'map') return { type, values: child(attributes.values), attributes };
  if (['record', 'error', 'enum', 'fixed'].includes(type)) return define(attributes, named, namespace);
  const known = named.get(fullName(type, namespace)) ?? named.get(type);
  if (!known) throw invalidSchema(`the type ${type} is not defined`);
  return known;
}

function define(attributes: AvroDefinition, named: Map<string, SchemaNode>, namespace: string): SchemaNode {
  const { type, symbols = [], size = -1 } = attributes;
  if (typeof attributes.name !== 'string') throw invalidSchema(`every ${type} needs a name`);
  const name = fullName(attributes.name, attributes.namespace ?? namespace);
  const fields: FieldNode[] = [];
  const node: SchemaNode =
    type === 'enum'
      ? { type, name, symbols, attributes }
      : type === 'fixed'
        ? { type, name, size, attributes }
        : { type: 'record', name, fields, attributes };
  // Before the fields, which may refer to their own record.
  named.set(name, node);
  if (node.type !== 'record') return node;
  if (!Array.isArray(attributes.fields)) throw invalidSchema(`the record ${name} has no list of fields`);
  for (const field of attributes.fields) {
    fields.push({ name: field.name, type: schemaTree(field.type, named, namespaceOf(name)), attributes: field });
  }
  return node;
}

/** The JSON of `root`, in need of no other schema: each named type is defined where it first appears. */
export function selfContained(root: SchemaNode): AvroSchema {
  const defined = new Map<string, SchemaNode>();
  const write = (node: SchemaNode, enclosing: string): AvroSchema => {
    if (node.type === 'union') return node.branches.map((branch) => write(branch, enclosing));
    const json = { ...node.attributes, type: node.type };
    if (node.type === 'array') return { ...json, items: write(node.items, enclosing) };
    if (node.type === 'map') return { ...json, values: write(node.values, enclosing) };
    if (!('name' in node)) return Object.keys(json).length > 1 ? json : node.type;

    const earlier = defined.get(node.name);
    if (earlier && earlier !== node && outline(earlier) !== outline(node)) {
      throw invalidSchema(`two different types are named ${node.name}`);
    }
    if (earlier) return node.name;
    defined.set(node.name, node);
    const namespace = namespaceOf(node.name);
    const head = { ...json, name: shortName(node.name), ...((namespace || enclosing) && { namespace }) };
    if (node.type !== 'record') return head;
    const fields = node.fields.map(({ name, type, attributes }) => ({
      ...attributes,
      name,
      type: write(type, namespace),
    }));
    return { ...head, fields };
  };
  return write(root, '');
}

/** Text that two schemas share if the same bytes mean the same in both. Stored fingerprints are hashes of it. */
export function outline(node: SchemaNode, seen: Set<string> = new Set()): string {
  const inner = (child: SchemaNode): string => outline(child, seen);
  if ('name' in node) {
    if (seen.has(node.name)) return node.name;
    seen.add(node.name);
  }
  const { logicalType, scale } = node.attributes;
  const meaning = logicalType ? ` as ${logicalType} ${scale ?? 0}` : '';
  switch (node.type) {
    case 'record':
      return `${node.name}{${node.fields.map(({ name, type }) => `${name}:${inner(type)}`)}}`;
    case 'enum':
      return `${node.name}(${node.symbols})`;
    case 'fixed':
      return `${node.name}[${node.size}]${meaning}`;
    case 'array':
      return `array<${inner(node.items)}>`;
    case 'map':
      return `map<${inner(node.values)}>`;
    case 'union':
      return `[${node.branches.map(inner)}]`;
    default:
      return `${node.type}${meaning}`;
  }
}

/** The other branch of a union of two, if one is null. */
export function optionalOf(node: SchemaNode): SchemaNode | undefined {
  if (node.type !== 'union' || node.branches.length !== 2) return undefined;
  const [first, second] = node.branches;
  return first.type === 'null' ? second : second.type === 'null' ? first : undefined;
}

/** What a union calls this branch. */
export const branchName = (node: SchemaNode): string => ('name' in node ? node.name : node.type);
export const shortName = (name: string): string => name.slice(name.lastIndexOf('.') + 1);
const namespaceOf = (name: string): string => name.slice(0, Math.max(0, name.lastIndexOf('.')));

function fullName(name: string, namespace: string): string {
  return name.includes('.') || !namespace ? name : `${namespace}.${name}`;
}
