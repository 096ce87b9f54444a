import { dateText, parseDate, parseTime, timeText } from '../../../codecs/iso-time.ts';

// Debezium's adaptive time precision: days, milliseconds or microseconds as numbers, and ISO text where there is a zone.

const DAY_MICROS = 86_400_000_000n;
/** Debezium's month is a twelfth of 365.25 days. */
const MONTH_MICROS = 2_629_800_000_000n;
const INFINITE: Readonly<Record<string, { days: string; millis: string; micros: string } | undefined>> = {
  infinity: { days: '2147483647', millis: '9223372036825200000', micros: '9223372036854775807' },
  '-infinity': { days: '-2147483648', millis: '-9223372036832400000', micros: '-9223372036854775808' },
};
const USUAL_TIMESTAMP = /^(19[7-9]\d|2[01]\d\d)-(\d\d)-(\d\d) (\d\d):(\d\d):(\d\d)\.?(\d*)$/;
const INTERVAL = /^P(?:(.+)Y)?(?:([^T]+)M)?(?:(.+)D)?(?:T(?:(.+)H)?(?:(.+)M)?(?:(-?)(\d+)\.?(\d*)S)?)?$/;

const microsOf = (clock: string): bigint => parseTime(clock, 6) as bigint;

/** Of the date that `text` starts with. */
function daysOf(text: string): number {
  const [, year, rest] = /^(\d+)(-\d\d-\d\d)/.exec(text) as string[];
  const astronomical = text.endsWith('BC') ? 1 - Number(year) : Number(year);
  const isUsual = astronomical >= 0 && astronomical <= 9999;
  const sign = isUsual ? '' : astronomical < 0 ? '-' : '+';
  return parseDate(`${sign}${String(Math.abs(astronomical)).padStart(isUsual ? 4 : 6, '0')}${rest}`) as number;
}

export function date(text: string): string {
  return INFINITE[text]?.days ?? String(daysOf(text));
}

export function time(text: string, unit: 'millis' | 'micros'): string {
  return String(microsOf(text) / (unit === 'millis' ? 1000n : 1n));
}

export function timestamp(text: string, unit: 'millis' | 'micros'): string {
  const usual = USUAL_TIMESTAMP.exec(text);
  if (usual) {
    // From 1970 to 2199 a double holds every microsecond.
    const [, year, month, day, hour, minute, second, fraction] = usual;
    const micros = Date.UTC(+year, +month - 1, +day, +hour, +minute, +second) * 1000 + +fraction.padEnd(6, '0');
    return String(unit === 'millis' ? micros / 1000 : micros);
  }
  if (INFINITE[text]) return INFINITE[text][unit];
  const micros = BigInt(daysOf(text)) * DAY_MICROS + microsOf(text.split(' ')[1]);
  return String(unit === 'millis' ? micros / 1000n : micros);
}

/** The session's zone is UTC. */
export function zonedTimestamp(text: string): string {
  if (INFINITE[text]) return `"${text}"`;
  const [day, clock, era] = text.split(' ');
  const [seconds, fraction = ''] = clock.slice(0, -'+00'.length).split('.');
  return `"${era || day.length > 10 ? dateText(daysOf(text)) : day}T${seconds}.${fraction.padEnd(6, '0')}Z"`;
}

export function zonedTime(text: string): string {
  const [, clock, offset] = /^([^+-]+)\+?(.+)$/.exec(text) as string[];
  const [hours, minutes = '00', seconds = '00'] = offset.split(':');
  const utc = microsOf(clock) - microsOf(`${hours}:${minutes}:${seconds}`);
  return `"${timeText((utc + DAY_MICROS) % DAY_MICROS, 6).replace(/\.0+$|(?<=\.\d*[1-9])0+$/, '')}Z"`;
}

/** In microseconds. */
export function interval(text: string): string {
  if (INFINITE[text]) return INFINITE[text].micros;
  const [, years = 0, months = 0, days = 0, hours = 0, minutes = 0, sign = '', seconds = '0', fraction = ''] =
    INTERVAL.exec(text) as (string | undefined)[];
  const calendar = (BigInt(years) * 12n + BigInt(months)) * MONTH_MICROS + BigInt(days) * DAY_MICROS;
  const clock = (BigInt(hours) * 60n + BigInt(minutes)) * 60_000_000n;
  return String(calendar + clock + BigInt(`${sign}${seconds}${fraction.padEnd(6, '0')}`));
}
