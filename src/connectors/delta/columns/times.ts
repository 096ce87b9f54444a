import { type Column, defineColumn, refuse } from './column.ts';

const DAY_MS = 86_400_000;
const DATE = /^(\d{4})-(\d\d)-(\d\d)$/;
const TIMESTAMP =
  /^(\d{4})-(\d\d)-(\d\d)[T ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,6})0*)?(?:Z|([+-])([01]\d)(?::?([0-5]\d))?)?$/;

/** Midnight of the day in groups 1 to 3, or NaN if the calendar has no such day. */
function midnightOf(match: RegExpExecArray): number {
  const [year, month, day] = [Number(match[1]), Number(match[2]) - 1, Number(match[3])];
  const date = new Date(0);
  const millis = date.setUTCFullYear(year, month, day);
  return year > 0 && date.getUTCMonth() === month ? millis : Number.NaN;
}

export const date: Column<string> = defineColumn(
  { kind: 'date' },
  (value) => {
    const match = typeof value === 'string' && DATE.exec(value);
    const days = match ? midnightOf(match) / DAY_MS : Number.NaN;
    return Number.isNaN(days) ? refuse(value, "a date such as '2026-03-04'") : days;
  },
  (days) => new Date(days * DAY_MS).toISOString().slice(0, -14),
);

const EARLIEST_MS = Date.parse('0001-01-01T00:00:00Z');
const LATEST_MS = Date.parse('9999-12-31T23:59:59Z');

/** Numbers are refused, since nothing tells their unit. Text without a zone is UTC. */
function toMicros(value: unknown): bigint {
  const text = value instanceof Date ? value.toJSON() : value;
  const match = typeof text === 'string' && TIMESTAMP.exec(text);
  if (match) {
    const [, , , , hours, minutes, seconds, fraction = '', sign, zoneHours = 0, zoneMinutes = 0] = match;
    const zone = (Number(zoneHours) * 60 + Number(zoneMinutes)) * (sign === '-' ? -1 : 1);
    const millis = midnightOf(match) + ((Number(hours) * 60 + Number(minutes) - zone) * 60 + Number(seconds)) * 1000;
    if (millis >= EARLIEST_MS && millis <= LATEST_MS) return BigInt(millis) * 1000n + BigInt(fraction.padEnd(6, '0'));
  }
  return refuse(value, "a Date or a time such as '2026-03-04T09:12:45.123456Z', to the microsecond at most");
}

export const timestamp: Column<string> = defineColumn({ kind: 'timestamp' }, toMicros, (micros) => {
  const rest = ((micros % 1000n) + 1000n) % 1000n;
  const toMillis = new Date(Number((micros - rest) / 1000n)).toISOString().slice(0, -1);
  return `${toMillis}${String(rest).padStart(3, '0')}Z`;
});
