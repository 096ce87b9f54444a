import { parseScaled } from './decimal.ts';

// Times here count units of ten to the minus `digits` seconds. Their text has that many digits after the point.

const MS_PER_DAY = 86_400_000;
/** The calendar repeats every 400 years, which takes `Date` to years that it cannot hold itself. */
const DAYS_PER_CYCLE = 146_097;

const pad = (value: number | bigint, length: number): string => value.toString().padStart(length, '0');
const unitsPerSecond = (digits: number): bigint => 10n ** BigInt(digits);

/** The ISO 8601 date `days` after 1970-01-01. Years outside 0 to 9999 have a sign, as in `Date.toISOString`. */
export function dateText(days: number): string {
  const cycles = Math.floor(days / DAYS_PER_CYCLE);
  const date = new Date((days - cycles * DAYS_PER_CYCLE) * MS_PER_DAY);
  const year = date.getUTCFullYear() + cycles * 400;
  const yearText = year >= 0 && year <= 9999 ? pad(year, 4) : `${year < 0 ? '-' : '+'}${pad(Math.abs(year), 6)}`;
  return `${yearText}-${pad(date.getUTCMonth() + 1, 2)}-${pad(date.getUTCDate(), 2)}`;
}

/** A time of day. Databases also hold 24:00:00 and negative times, so the hours have no bounds. */
export function timeText(units: bigint, digits: number): string {
  if (units < 0n) return `-${timeText(-units, digits)}`;
  const perSecond = unitsPerSecond(digits);
  const seconds = units / perSecond;
  const clock = `${pad(seconds / 3600n, 2)}:${pad((seconds / 60n) % 60n, 2)}:${pad(seconds % 60n, 2)}`;
  return `${clock}.${pad(units % perSecond, digits)}`;
}

/** A date and time, without a zone. */
export function timestampText(units: bigint, digits: number): string {
  const perDay = 86_400n * unitsPerSecond(digits);
  const time = ((units % perDay) + perDay) % perDay;
  return `${dateText(Number((units - time) / perDay))}T${timeText(time, digits)}`;
}

/** A length of time, in hours, minutes and seconds. */
export function durationText(units: bigint, digits: number): string {
  const [hours, minutes, seconds] = timeText(units < 0n ? -units : units, digits).split(':');
  return `${units < 0n ? '-' : ''}PT${Number(hours)}H${Number(minutes)}M${seconds.replace(/^0/, '')}S`;
}

/** Undoes `dateText`. Undefined for anything but a real date. */
export function parseDate(text: string): number | undefined {
  const match = /^(\d{4}|[+-]\d{6,})-(\d\d)-(\d\d)$/.exec(text);
  if (!match) return undefined;
  const [year, month, day] = match.slice(1).map(Number);
  const cycles = Math.floor((year - 2000) / 400);
  const days = Date.UTC(year - cycles * 400, month - 1, day) / MS_PER_DAY + cycles * DAYS_PER_CYCLE;
  return dateText(days) === text ? days : undefined;
}

/** Undoes `timeText`. Undefined if a digit would be lost. */
export function parseTime(text: string, digits: number): bigint | undefined {
  const [, sign, hours, minutes, seconds] = /^(-?)(\d{2,}):([0-5]\d):([0-5]\d(?:\.\d+)?)$/.exec(text) ?? [];
  const rest = seconds === undefined ? undefined : parseScaled(seconds, digits);
  if (rest === undefined) return undefined;
  const units = (BigInt(hours) * 60n + BigInt(minutes)) * 60n * unitsPerSecond(digits) + rest;
  return sign ? -units : units;
}

/** Undoes `timestampText`. Undefined if a digit would be lost. */
export function parseTimestamp(text: string, digits: number): bigint | undefined {
  const [, date = '', clock = ''] = /^(.+)T((?:[01]\d|2[0-3]):.+)$/.exec(text) ?? [];
  const days = parseDate(date);
  const time = parseTime(clock, digits);
  return days === undefined || time === undefined ? undefined : BigInt(days) * 86_400n * unitsPerSecond(digits) + time;
}
