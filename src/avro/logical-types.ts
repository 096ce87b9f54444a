import { decimalText, parseScaled, twosComplement } from '../codecs/decimal.ts';
import { dateText, parseDate, parseTime, parseTimestamp, timestampText, timeText } from '../codecs/iso-time.ts';
import { branchName, type SchemaNode } from './schema-tree.ts';

/** A logical type. Its values are text, the one JavaScript type that holds each of them exactly. */
export interface Logical {
  /** Types of one family share their text, and differ in how many digits they hold. */
  readonly family: string;
  readonly wholeDigits: number;
  readonly fractionDigits: number;
  format(stored: unknown): string;
  /** Undefined if the text is malformed or does not fit. */
  parse(text: string): unknown;
}

function temporal<Stored>(
  family: string,
  fractionDigits: number,
  format: (stored: Stored, digits: number) => string,
  parse: (text: string, digits: number) => Stored | undefined,
): Logical {
  return {
    family,
    wholeDigits: 0,
    fractionDigits,
    format: (stored) => format(stored as Stored, fractionDigits),
    parse: (text) => parse(text, fractionDigits),
  };
}

const instantText = (units: bigint, digits: number): string => `${timestampText(units, digits)}Z`;
const parseInstant = (text: string, digits: number): bigint | undefined =>
  text.endsWith('Z') ? parseTimestamp(text.slice(0, -1), digits) : undefined;

const intTimeText = (units: number, digits: number): string => timeText(BigInt(units), digits);
function parseIntTime(text: string, digits: number): number | undefined {
  const units = parseTime(text, digits);
  return units === undefined ? undefined : Number(units);
}

const TEMPORAL = new Map<string, Logical>([
  ['int date', temporal('date', 0, dateText, parseDate)],
  ['int time-millis', temporal('time', 3, intTimeText, parseIntTime)],
  ['long time-micros', temporal('time', 6, timeText, parseTime)],
  ...Object.entries({ millis: 3, micros: 6, nanos: 9 }).flatMap(([unit, digits]): [string, Logical][] => [
    [`long timestamp-${unit}`, temporal('timestamp', digits, instantText, parseInstant)],
    [`long local-timestamp-${unit}`, temporal('local-timestamp', digits, timestampText, parseTimestamp)],
  ]),
]);

function decimal(precision: number, scale: number, size: number | undefined): Logical {
  const limit = Number.isFinite(precision) ? 10n ** BigInt(precision) : Infinity;
  return {
    family: 'decimal',
    wholeDigits: precision - scale,
    fractionDigits: scale,
    format: (stored) => decimalText(stored as Buffer, scale),
    parse(text: string): Buffer | undefined {
      const unscaled = parseScaled(text, scale);
      return unscaled !== undefined && unscaled < limit && -unscaled < limit
        ? twosComplement(unscaled, size)
        : undefined;
    },
  };
}

const isCount = (value: unknown): value is number => Number.isInteger(value) && (value as number) >= 0;

/** Undefined for a plain type, and for a logical type that is unknown or invalid, which Avro says to ignore. */
export function logicalOf(node: SchemaNode): Logical | undefined {
  const { logicalType, precision, scale = 0 } = node.attributes;
  if (logicalType !== 'decimal') return TEMPORAL.get(`${node.type} ${logicalType}`);
  if ((node.type !== 'bytes' && node.type !== 'fixed') || !isCount(scale)) return undefined;
  return decimal(isCount(precision) ? precision : Infinity, scale, node.type === 'fixed' ? node.size : undefined);
}

/** A type's name in an error. */
export function typeLabel(node: SchemaNode): string {
  if (node.type === 'union') return node.branches.map(typeLabel).join(' or ');
  if (!logicalOf(node)) return branchName(node);
  const { logicalType, precision, scale = 0 } = node.attributes;
  return logicalType === 'decimal' ? `decimal(${precision}, ${scale})` : String(logicalType);
}
