import { dateText, durationText, timestampText, timeText } from '../../../codecs/iso-time.ts';
import { badField, membersOf } from '../fields.ts';
import { structuredText } from './structured-time.ts';

type Format = (units: bigint) => string;

/** How Debezium writes Postgres's infinite timestamps, in any unit. */
const INFINITE_TIMESTAMPS = new Map([
  [9223372036825200000n, 'infinity'],
  [-9223372036832400000n, '-infinity'],
]);
/** Its infinite dates are two days in the year -5877611. */
const INFINITE_DATES = new Map([
  [-2147472692n, 'infinity'],
  [-2147472691n, '-infinity'],
]);

const date: Format = (days) => INFINITE_DATES.get(days) ?? dateText(Number(days));
const time =
  (digits: number): Format =>
  (units) =>
    timeText(units, digits);
/** These types stand for columns without a zone, so the text has none. */
const timestamp =
  (digits: number): Format =>
  (units) =>
    INFINITE_TIMESTAMPS.get(units) ?? timestampText(units, digits);
const duration =
  (digits: number): Format =>
  (units) =>
    durationText(units, digits);

/** The zoned, ISO and interval types are text already, and a year is a plain number. */
const FORMATS = new Map<string, Format>([
  ['io.debezium.time.Date', date],
  ['io.debezium.time.Time', time(3)],
  ['io.debezium.time.MicroTime', time(6)],
  ['io.debezium.time.NanoTime', time(9)],
  ['io.debezium.time.Timestamp', timestamp(3)],
  ['io.debezium.time.MicroTimestamp', timestamp(6)],
  ['io.debezium.time.NanoTimestamp', timestamp(9)],
  ['io.debezium.time.MicroDuration', duration(6)],
  ['io.debezium.time.NanoDuration', duration(9)],
  ['org.apache.kafka.connect.data.Date', date],
  ['org.apache.kafka.connect.data.Time', time(3)],
  ['org.apache.kafka.connect.data.Timestamp', timestamp(3)],
]);

/** For a temporal type that is not text already: from a value's JSON text to ISO 8601. */
export function temporalText(type: string | undefined, column: string): ((raw: string) => string) | undefined {
  if (type?.startsWith('io.debezium.time.Structured')) {
    return (raw) => structuredText(new Map(membersOf(raw, column)), column);
  }
  const format = FORMATS.get(type ?? '');
  return format && ((raw) => format(unitsOf(raw, column)));
}

function unitsOf(raw: string, column: string): bigint {
  if (/^-?\d{1,19}$/.test(raw)) return BigInt(raw);
  // Older versions give durations as doubles.
  if (Math.abs(Number(raw)) < 2 ** 63) return BigInt(Math.round(Number(raw)));
  throw badField(raw, column, 'a count of days or parts of a second');
}
