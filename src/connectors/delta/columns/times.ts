import { dateText, parseDate } from '../../../codecs/iso-time.ts';
import { type Column, defineColumn, refuse } from './column.ts';

const TIMESTAMP = /^.{10}[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.(\d{1,6})0*)?(?:Z|([+-])([01]\d)(?::?([0-5]\d))?)?$/;

/** Delta's years are 1 to 9999. */
const FIRST_DAY = -719_162;
const END_DAY = 2_932_897;
const ZERO = 0x30;
const DAY_SECONDS = 86_400;
const DAY_MICROS = 86_400_000_000n;

const isInRange = (days: number): boolean => days >= FIRST_DAY && days < END_DAY;

/** Rows tend to share their days, and the calendar is the costly part of a conversion. */
function remembering<From, To>(convert: (from: From) => To): (from: From) => To {
  const known = new Map<From, To>();
  return (from) => {
    if (!known.has(from)) {
      if (known.size >= 4096) known.clear();
      known.set(from, convert(from));
    }
    return known.get(from) as To;
  };
}

const daysOf = remembering(parseDate);
const textOfDay = remembering(dateText);
const pad = (value: number, length: number): string => String(Math.floor(value)).padStart(length, '0');

function toDays(value: unknown): number {
  const days = typeof value === 'string' ? daysOf(value) : undefined;
  return days !== undefined && isInRange(days) ? days : refuse(value, "a date such as '2026-03-04'");
}

/** Numbers are refused, since nothing tells their unit. Text without a zone is UTC. */
function toMicros(value: unknown): bigint {
  const text = value instanceof Date ? value.toJSON() : value;
  const match = typeof text === 'string' && TIMESTAMP.exec(text);
  if (match) {
    const pair = (at: number): number => text.charCodeAt(at) * 10 + text.charCodeAt(at + 1) - 11 * ZERO;
    const [fraction, sign] = [match[1] ?? '', match[2]];
    const zone = sign ? (Number(match[3]) * 60 + Number(match[4] ?? 0)) * (sign === '-' ? -1 : 1) : 0;
    const seconds =
      (daysOf(text.slice(0, 10)) ?? Number.NaN) * DAY_SECONDS + (pair(11) * 60 + pair(14) - zone) * 60 + pair(17);
    const micros = Number(fraction) * 10 ** (6 - fraction.length);
    if (isInRange(seconds / DAY_SECONDS)) return BigInt(seconds) * 1_000_000n + BigInt(micros);
  }
  return refuse(value, "a Date or a time such as '2026-03-04T09:12:45.123456Z', to the microsecond at most");
}

function fromMicros(micros: bigint): string {
  const clock = Number(((micros % DAY_MICROS) + DAY_MICROS) % DAY_MICROS);
  const day = textOfDay(Math.round((Number(micros) - clock) / (DAY_SECONDS * 1e6)));
  return `${day}T${pad(clock / 3.6e9, 2)}:${pad((clock / 6e7) % 60, 2)}:${pad((clock / 1e6) % 60, 2)}.${pad(clock % 1e6, 6)}Z`;
}

export const date: Column<string> = defineColumn({ kind: 'date' }, toDays, textOfDay);

export const timestamp: Column<string, string | Date> = defineColumn({ kind: 'timestamp' }, toMicros, fromMicros);
