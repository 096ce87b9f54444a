import { TailraceError } from '../../index.ts';
import type { Bounds } from './bounds.ts';
import { scheme } from './scheme.ts';
import { DAY_MS, TimeZone } from './time-zone.ts';
import type { WindowOptions, Windows } from './windows.ts';

export interface CalendarOptions extends WindowOptions {
  readonly unit: 'day' | 'week' | 'month' | 'year';
  /** An IANA name, such as `Europe/Oslo` or `UTC`. */
  readonly timeZone: string;
  /** The first day of a week. The default is `monday`. */
  readonly weekStart?: 'monday' | 'tuesday' | 'wednesday' | 'thursday' | 'friday' | 'saturday' | 'sunday';
}

const UNITS = ['day', 'week', 'month', 'year'];
/** From the first day of 1970 on. */
const WEEKDAYS = ['thursday', 'friday', 'saturday', 'sunday', 'monday', 'tuesday', 'wednesday'];
/** The calendar repeats after 400 years, which keeps the bounds of any timestamp within a Date's range. */
const CYCLE_MS = 146_097 * DAY_MS;
/** Intl takes microseconds, so the latest windows are remembered. */
const REMEMBERED = 32;

function periodOf(local: number, unit: CalendarOptions['unit'], firstWeekday: number): Bounds {
  if (unit === 'day' || unit === 'week') {
    const [size, shift] = unit === 'day' ? [DAY_MS, 0] : [7 * DAY_MS, firstWeekday * DAY_MS];
    const start = Math.floor((local - shift) / size) * size + shift;
    return [start, start + size];
  }
  const cycles = Math.floor(local / CYCLE_MS) * CYCLE_MS;
  const date = new Date(local - cycles);
  const [month, months] = unit === 'month' ? [date.getUTCMonth(), 1] : [0, 12];
  return [cycles + Date.UTC(date.getUTCFullYear(), month), cycles + Date.UTC(date.getUTCFullYear(), month + months)];
}

/**
 * The days, weeks, months or years of a time zone, each from one local midnight to another.
 *
 * @example
 * count({ name: 'daily', window: calendar({ unit: 'day', timeZone: 'Europe/Oslo', grace: '1h', emit: 'final' }) });
 */
export function calendar(options: CalendarOptions): Windows {
  const { unit, timeZone, weekStart = 'monday' } = options;
  const refuse = (problem: string): never => {
    throw new TailraceError('INVALID_TOPOLOGY', `A window's ${problem}.`);
  };
  const firstWeekday = WEEKDAYS.indexOf(weekStart);
  if (!UNITS.includes(unit)) refuse(`unit cannot be '${unit}'. Give 'day', 'week', 'month' or 'year'`);
  if (firstWeekday < 0) refuse(`weekStart cannot be '${weekStart}'. Give a day such as 'monday' or 'sunday'`);
  if (options.weekStart && unit !== 'week') refuse(`weekStart is only for the unit 'week'`);
  const zone = new TimeZone(timeZone);

  const around = (local: number, timestamp: number): Bounds => {
    const [from, to] = periodOf(local, unit, firstWeekday);
    const end = zone.firstReaching(to);
    // Clocks that are put back across midnight show the old date again, in a period that has already begun.
    return timestamp < end ? [zone.firstReaching(from), end] : around(to, timestamp);
  };
  const recent: Bounds[] = [];
  const windowOf = (timestamp: number): Bounds => {
    for (const bounds of recent) if (bounds[0] <= timestamp && timestamp < bounds[1]) return bounds;
    if (recent.unshift(around(zone.localAt(timestamp), timestamp)) > REMEMBERED) recent.pop();
    return recent[0];
  };
  return scheme(options, {
    cut: `windows of a ${unit}${unit === 'week' ? ` from ${weekStart}` : ''} in ${timeZone}`,
    endsOutside: 1,
    lastEnd: (timestamp) => windowOf(timestamp)[1],
    place(panes, timestamp): void {
      const [start, end] = windowOf(timestamp);
      if (panes.isOpen(end)) panes.add(start, end, panes.store.get(start));
    },
  });
}
