import { optionalOf, type SchemaNode } from '../../../avro/schema-tree.ts';
import { TailraceError } from '../../../errors.ts';
import type { ConnectMessage, ConnectSchema } from './schema.ts';

/** An Avro schema in Connect's terms, and how to write its values as JsonConverter would. */
interface Translation {
  readonly schema: ConnectSchema;
  write(value: unknown): string;
}

/** For schemas that carry Avro's own logical types without Connect's names. */
const LOGICAL_TYPES = new Map([
  ['decimal', 'org.apache.kafka.connect.data.Decimal'],
  ['date', 'io.debezium.time.Date'],
  ['time-millis', 'io.debezium.time.Time'],
  ['time-micros', 'io.debezium.time.MicroTime'],
  ['timestamp-millis', 'io.debezium.time.Timestamp'],
  ['timestamp-micros', 'io.debezium.time.MicroTimestamp'],
  ['timestamp-nanos', 'io.debezium.time.NanoTimestamp'],
]);

const translations = new WeakMap<SchemaNode, Translation>();

/** Respells Avro as JSON with a schema, so that one reader serves both and a change of converter changes no output. */
export function messageFromAvro({ schema, value }: { schema: SchemaNode; value: unknown }): ConnectMessage {
  const translation = translations.get(schema) ?? translate(schema, []);
  translations.set(schema, translation);
  return { payload: Buffer.from(translation.write(value)), schema: translation.schema };
}

function translate(node: SchemaNode, enclosing: readonly SchemaNode[]): Translation {
  if (enclosing.includes(node)) throw notConnect('it is recursive');
  const inner = (child: SchemaNode): Translation => translate(child, [...enclosing, node]);
  const schema = annotations(node);
  switch (node.type) {
    case 'union': {
      const present = optionalOf(node);
      if (!present) throw notConnect('it has a union other than that of null and one type');
      const { schema, write } = inner(present);
      return { schema, write: (value) => (value === null ? 'null' : write(value)) };
    }
    case 'record': {
      const fields = node.fields.map(({ name, type }) => ({ name, label: `${JSON.stringify(name)}:`, ...inner(type) }));
      return {
        schema: { ...schema, type: 'struct', fields: fields.map((it) => ({ ...it.schema, field: it.name })) },
        write: (value) => `{${fields.map((it) => it.label + it.write((value as Record<string, unknown>)[it.name]))}}`,
      };
    }
    case 'array': {
      const { schema: items, write } = inner(node.items);
      return { schema: { ...schema, items }, write: (value) => `[${(value as unknown[]).map(write)}]` };
    }
    case 'map': {
      const { schema: values, write } = inner(node.values);
      const member = ([key, value]: [string, unknown]): string => `${JSON.stringify(key)}:${write(value)}`;
      return { schema: { ...schema, values }, write: (value) => `{${Object.entries(value as object).map(member)}}` };
    }
    case 'bytes':
    case 'fixed':
      return { schema, write: (value) => `"${(value as Buffer).toString('base64')}"` };
    case 'float':
      return { schema, write: (value) => numberText(shortestFloat(value as number)) };
    case 'double':
      return { schema, write: (value) => numberText(value as number) };
    case 'string':
    case 'enum':
      return { schema, write: (value) => JSON.stringify(value) };
    default:
      return { schema, write: String };
  }
}

function annotations(node: SchemaNode): ConnectSchema {
  const { 'connect.name': name, 'connect.parameters': parameters, logicalType, scale = 0 } = node.attributes;
  const ownName = 'name' in node ? node.name : undefined;
  return {
    type: node.type,
    name: typeof name === 'string' ? name : (LOGICAL_TYPES.get(String(logicalType)) ?? ownName),
    parameters: { scale: String(scale), ...(parameters as object | undefined) },
  };
}

/** JSON has no NaN or infinity, and JsonConverter writes them as strings. */
function numberText(value: number): string {
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

/** A 32-bit 0.1 widens to 0.10000000149011612. This gives the fewest digits that mean the same float. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

function notConnect(reason: string): TailraceError {
  return new TailraceError('UNREADABLE', `the Avro schema is not one of a change event: ${reason}`);
}
