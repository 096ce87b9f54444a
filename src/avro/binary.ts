import { inspect } from 'node:util';
import avsc from 'avsc';
import { messageOf, TailraceError } from '../errors.ts';
import { BoundedArrayType, BoundedMapType, bigintLong, MappedType } from './avsc-types.ts';
import { logicalOf, typeLabel } from './logical-types.ts';
import { type FieldNode, invalidSchema, optionalOf, type SchemaNode } from './schema-tree.ts';

/** Java lets a namespace hold any character, and Debezium puts the topic prefix there, hyphens and all. */
const avscName = (name: string): string => name.replace(/[^\w.]|(?<=^|\.)\d/g, '_');

/** Avro's binary encoding of one schema. Logical values are text, or with `stored` the numbers and bytes below them. */
export class Binary {
  readonly #root: SchemaNode;
  readonly #logicalValues: 'text' | 'stored';
  readonly #types: Map<SchemaNode, avsc.Type> = new Map();
  readonly #options: Pick<avsc.ForSchemaOptions, 'registry' | 'omitRecordMethods' | 'typeHook'> = {
    registry: Object.create(null),
    omitRecordMethods: true,
    // Nested types are handed to avsc as nodes, and so come back here.
    typeHook: (node) => this.#typeOf(node as SchemaNode),
  };
  readonly #type: avsc.Type;

  constructor(root: SchemaNode, logicalValues: 'text' | 'stored') {
    this.#root = root;
    this.#logicalValues = logicalValues;
    try {
      this.#type = this.#typeOf(root);
    } catch (cause) {
      throw invalidSchema(messageOf(cause), { cause });
    }
  }

  decode(body: Buffer): unknown {
    try {
      return this.#type.fromBuffer(body);
    } catch (cause) {
      const message = `The bytes are not a value of the Avro schema ${typeLabel(this.#root)}: ${messageOf(cause)}`;
      throw new TailraceError('UNREADABLE', message, { cause });
    }
  }

  encode(value: unknown): Buffer {
    try {
      return this.#type.toBuffer(value);
    } catch (cause) {
      const message = `The value does not fit the Avro schema ${typeLabel(this.#root)}: ${this.#misfit(value)}`;
      throw new TailraceError('SCHEMA_MISMATCH', message, { cause });
    }
  }

  /** Makes a fresh copy of a field's default on each call. */
  defaultOf({ name, type, attributes }: FieldNode): () => unknown {
    try {
      const fields = [{ name, type: this.#typeOf(type), default: attributes.default }];
      const [field] = new avsc.types.RecordType({ type: 'record', name: 'Defaults', fields }, {}).fields;
      return () => field.defaultValue();
    } catch (cause) {
      throw invalidSchema(`the default of the field ${name} is not a ${typeLabel(type)}`, { cause });
    }
  }

  #misfit(value: unknown): string {
    const faults: string[] = [];
    this.#type.isValid(value, {
      errorHook: (path, found, type) => {
        const node = [...this.#types].find(([, candidate]) => candidate === type)?.[0];
        const place = path.length > 0 ? `the field ${path.join('.')}` : 'it';
        const shown = inspect(found, { depth: 0, maxStringLength: 40 });
        faults.push(`${place} must be ${node ? typeLabel(node) : 'in range'}, but is ${shown}`);
      },
    });
    return faults.slice(0, 5).join('; ');
  }

  #typeOf(node: SchemaNode): avsc.Type {
    // A record that refers to itself is still being built, and is so far only in avsc's registry.
    const known = this.#types.get(node) ?? ('name' in node ? this.#options.registry[avscName(node.name)] : undefined);
    if (known) return known;
    const logical = this.#logicalValues === 'text' ? logicalOf(node) : undefined;
    const stored = this.#storedType(node);
    const type = logical
      ? new MappedType(stored, logical.format, (text) => (typeof text === 'string' ? logical.parse(text) : undefined))
      : stored;
    this.#types.set(node, type);
    return type;
  }

  #storedType(node: SchemaNode): avsc.Type {
    const { types } = avsc;
    const options = this.#options;
    const schema = ('name' in node ? { ...node, name: avscName(node.name), namespace: '' } : node) as avsc.Schema;
    switch (node.type) {
      case 'long':
        return bigintLong;
      case 'array':
        return new BoundedArrayType(schema, options);
      case 'map':
        return new BoundedMapType(schema, options);
      case 'enum':
        return new types.EnumType(schema, options);
      case 'fixed':
        return new types.FixedType(schema, options);
      case 'record': {
        const record = new types.RecordType(schema, options);
        // Records are then plain objects, which every other codec accepts.
        record.recordConstructor.prototype = Object.prototype;
        return record;
      }
      case 'union': {
        const branches = node.branches as unknown as avsc.Schema;
        if (optionalOf(node)) return new types.UnwrappedUnionType(branches, options);
        const plain = (branch: unknown): unknown => (typeof branch === 'object' ? branch && { ...branch } : undefined);
        return new MappedType(new types.WrappedUnionType(branches, options), plain, plain);
      }
      default:
        return avsc.Type.forSchema(node.type);
    }
  }
}
