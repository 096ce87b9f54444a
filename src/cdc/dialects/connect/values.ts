import { decimalText } from '../../../codecs/decimal.ts';
import { Span } from '../../../codecs/json-scan/span.ts';
import { objectText } from '../../../codecs/json-scan/text.ts';
import { badField, elementsOf, membersOf, textOf } from '../fields.ts';
import type { ConnectSchema } from './schema.ts';
import { temporalText } from './temporal.ts';

/** From the JSON text of a value that is not null, to the JSON text that is delivered. */
type Converter = (raw: string) => string;

/** Postgres allows 131,072 digits before the point and 16,383 after it. */
const MAX_DECIMAL_BASE64 = 90_000;
const MAX_SCALE = 131_072;
const BASE64 = /^[A-Za-z\d+/]+={0,2}$/;

const converters = new WeakMap<ConnectSchema, Converter | null>();

/** Turns decimals into exact strings and temporal values into ISO 8601 text. All else stays as it is written. */
export function convert(schema: ConnectSchema | undefined, value: Span): Span {
  if (schema === undefined || value.isAbsent()) return value;
  let converter = converters.get(schema);
  if (converter === undefined) {
    converter = compile(schema, 'value');
    converters.set(schema, converter);
  }
  return converter ? Span.of(converter(value.text(0, value.length))) : value;
}

/** The same for the value of one field of a struct. */
export function convertField(struct: ConnectSchema | undefined, name: string, value: Span): Span {
  const schema = struct?.fields?.find(({ field }) => field === name);
  return convert(schema, value);
}

function apply(converter: Converter | null | undefined, raw: string): string {
  return converter && raw !== 'null' ? converter(raw) : raw;
}

/** Null where there is nothing to convert. */
function compile(schema: ConnectSchema | undefined, column: string): Converter | null {
  if (schema === undefined) return null;
  if (schema.name === 'org.apache.kafka.connect.data.Decimal') {
    const scale = schema.parameters?.scale;
    // With `decimal.format=numeric`, JsonConverter writes a number.
    return (raw) => (/^[-\d]/.test(raw) ? `"${raw}"` : decimalJson(raw, scale, column));
  }
  if (schema.name === 'io.debezium.data.VariableScaleDecimal') {
    return (raw) => {
      const { scale, value } = Object.fromEntries(membersOf(raw, column));
      return decimalJson(value, scale, column);
    };
  }
  const temporal = temporalText(schema.name, column);
  if (temporal) return (raw) => JSON.stringify(temporal(raw));
  if (schema.type === 'struct') return compileStruct(schema, column);
  if (schema.type === 'map') return compileMap(schema, column);
  const item = compile(schema.items, column);
  return item && ((raw) => `[${elementsOf(raw, column).map((element) => apply(item, element))}]`);
}

function compileStruct(schema: ConnectSchema, column: string): Converter | null {
  const fields = new Map(schema.fields?.map((field) => [field.field, compile(field, field.field)]));
  if (![...fields.values()].some(Boolean)) return null;
  return (raw) => objectText(membersOf(raw, column).map(([name, value]) => [name, apply(fields.get(name), value)]));
}

/** Debezium's only maps are hstore columns, whose keys are strings. */
function compileMap(schema: ConnectSchema, column: string): Converter | null {
  const each = compile(schema.values, column);
  return each && ((raw) => objectText(membersOf(raw, column).map(([key, value]) => [key, apply(each, value)])));
}

function decimalJson(raw: string | undefined, scale: string | undefined, column: string): string {
  const base64 = textOf(raw, column);
  if (base64.length > MAX_DECIMAL_BASE64 || !BASE64.test(base64)) throw badField(raw, column, 'a decimal in base64');
  if (!/^-?\d+$/.test(String(scale)) || Math.abs(Number(scale)) > MAX_SCALE) {
    throw badField(scale, `${column}.scale`, "a decimal's scale");
  }
  return `"${decimalText(Buffer.from(base64, 'base64'), Number(scale))}"`;
}
