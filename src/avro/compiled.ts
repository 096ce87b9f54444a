import { createHash } from 'node:crypto';
import { stringifyExact } from '../codecs/exact-json.ts';
import { Binary } from './binary.ts';
import { type Conversion, conversion } from './evolution.ts';
import type { AvroSchema } from './schema.ts';
import { outline, type SchemaNode, schemaTree } from './schema-tree.ts';

/** All that is worked out once for a schema. */
export class Compiled {
  /** Unique within the process. */
  readonly serial: number = byText.size;
  /** The schema's JSON, as a registry takes it. */
  readonly text: string;
  readonly tree: SchemaNode;
  readonly binary: Binary;
  /** Sixteen hex digits. Unlike Avro's own fingerprint, it tells a decimal's scales and a time's units apart. */
  readonly fingerprint: string;
  readonly #conversions: Map<Compiled, Conversion> = new Map();
  #stored: Binary | undefined;

  constructor(schema: AvroSchema, text: string) {
    this.text = text;
    this.tree = schemaTree(schema);
    this.binary = new Binary(this.tree, 'text');
    this.fingerprint = createHash('sha256').update(outline(this.tree)).digest('hex').slice(0, 16);
  }

  get stored(): Binary {
    this.#stored ??= new Binary(this.tree, 'stored');
    return this.#stored;
  }

  /** Turns a value of `writer` into one of this schema. */
  adopt(value: unknown, writer: Compiled): unknown {
    if (writer === this) return value;
    let convert = this.#conversions.get(writer);
    if (!convert) {
      convert = conversion(writer.tree, this.tree, (field) => this.binary.defaultOf(field));
      this.#conversions.set(writer, convert);
    }
    return convert(value);
  }
}

const byObject: WeakMap<object, Compiled> = new WeakMap();
const byText: Map<string, Compiled> = new Map();

/** Equal schemas give the same object. */
export function compile(schema: AvroSchema): Compiled {
  const known = typeof schema === 'object' ? byObject.get(schema) : undefined;
  if (known) return known;
  const text = stringifyExact(schema);
  const compiled = byText.get(text) ?? new Compiled(schema, text);
  byText.set(text, compiled);
  if (typeof schema === 'object') byObject.set(schema, compiled);
  return compiled;
}
