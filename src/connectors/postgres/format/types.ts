import { AS_UUID, PLACEHOLDER } from '../../../cdc/dialects/debezium/unavailable.ts';
import { dateText, durationText, timestampText, timeText } from '../../../codecs/iso-time.ts';
import * as scalars from './scalars.ts';
import * as times from './times.ts';

/** How the values of one column are written as JSON. */
export interface Spelling {
  write(text: string): string;
  /** What Debezium makes up for a column that cannot be null and that the log leaves out. */
  readonly zero: string;
  /** What it takes a computed default for, where that is not `zero`. */
  readonly computed?: string;
  /** Stands for an unchanged TOASTed value. */
  readonly unavailable: string;
}

const UNAVAILABLE = JSON.stringify(PLACEHOLDER);
const PLACEHOLDER_BYTES = Buffer.from(PLACEHOLDER);
const NUMERIC_HEADER = 4;

function spelling(write: Spelling['write'], zero: string, more?: Partial<Spelling>): Spelling {
  return { write, zero, unavailable: UNAVAILABLE, ...more };
}

const TEXT = spelling(scalars.string, '""');
const INTEGER = spelling((text) => text, '0');
const UUID = spelling(scalars.string, '""', { computed: '"00000000-0000-0000-0000-000000000000"' });
const BYTEA = spelling(scalars.bytea, '""', { unavailable: `"${PLACEHOLDER_BYTES.toString('base64')}"` });

/** Turns a spelling that counts units into one that writes ISO 8601 text. */
function asText({ write }: Spelling, textOf: (units: bigint) => string): Spelling {
  return spelling((text) => `"${text.endsWith('infinity') ? text : textOf(BigInt(write(text)))}"`, `"${textOf(0n)}"`);
}

/** As `scalarSpelling`, with the dates and times that assembly makes of Debezium's when it has their schema. */
export function isoSpelling(type: string, modifier: number): Spelling {
  const counted = scalarSpelling(type, modifier);
  const digits = unitOf(modifier) === 'millis' ? 3 : 6;
  switch (type) {
    case 'date':
      return asText(counted, (days) => dateText(Number(days)));
    case 'time':
      return asText(counted, (units) => timeText(units, digits));
    case 'timestamp':
      return asText(counted, (units) => timestampText(units, digits));
    case 'interval':
      return asText(counted, (micros) => durationText(micros, 6));
    default:
      return counted;
  }
}

function unitOf(modifier: number): 'millis' | 'micros' {
  return modifier >= 0 && modifier <= 3 ? 'millis' : 'micros';
}

/** `modifier` is a column's length, precision or scale, or -1. A type that is not known here is written as its text. */
export function scalarSpelling(type: string, modifier: number): Spelling {
  const unit = unitOf(modifier);
  switch (type) {
    case 'bool':
      return spelling((text) => (text[0] === 't' ? 'true' : 'false'), 'false');
    case 'int2':
    case 'int4':
    case 'int8':
    case 'oid':
      return INTEGER;
    case 'float4':
    case 'float8':
      return spelling(scalars.float, '0.0');
    case 'numeric':
      return spelling(scalars.numeric, `"${withScale('0', modifier)}"`);
    case 'money':
      return spelling(scalars.money, '"0.00"');
    case 'uuid':
      return UUID;
    case 'bytea':
      return BYTEA;
    case 'bit':
    case 'varbit':
      return modifier === 1 ? spelling((text) => String(text === '1'), 'false') : { ...BYTEA, write: scalars.bits };
    case 'point':
      return spelling(scalars.point, scalars.point('(0,0)'));
    case 'hstore':
      return spelling(scalars.hstore, '""');
    case 'date':
      return spelling(times.date, '0');
    case 'time':
      return spelling((text) => times.time(text, unit), '0');
    case 'timetz':
      return spelling(times.zonedTime, '"00:00:00Z"');
    case 'timestamp':
      return spelling((text) => times.timestamp(text, unit), '0');
    case 'timestamptz':
      return spelling(times.zonedTimestamp, '"1970-01-01T00:00:00Z"', { computed: '"1970-01-01T00:00:00.000000Z"' });
    case 'interval':
      return spelling(times.interval, '0');
    default:
      return TEXT;
  }
}

export function arraySpelling(element: Spelling): Spelling {
  const placeholders = element === INTEGER ? PLACEHOLDER_BYTES.join() : element.unavailable;
  const unavailable = element === UUID ? `["${AS_UUID}"]` : `[${placeholders}]`;
  return spelling((text) => scalars.array(text, element.write), '[]', { unavailable });
}

/** Pads a number to the scale of a numeric column. */
export function withScale(digits: string, modifier: number): string {
  // The scale is in the lowest 11 bits, with its sign.
  const scale = modifier < 0 ? 0 : ((modifier - NUMERIC_HEADER) << 21) >> 21;
  const [whole, fraction = ''] = digits.split('.');
  return scale > 0 && /\d/.test(whole) ? `${whole}.${fraction.padEnd(scale, '0')}` : digits;
}
