import { timeText } from '../../../codecs/iso-time.ts';
import { badField, isAbsent } from '../fields.ts';

const PICOSECOND_DIGITS = 12;
const PICOSECONDS = 10n ** 12n;

const pad = (value: bigint, length: number): string => value.toString().padStart(length, '0');
const withoutTrailingZeros = (seconds: string): string => seconds.replace(/\.?0*$/, '');

/** ISO 8601 text for the structs of `time.precision.mode=structured`. Their fields say which kind each is. */
export function structuredText(fields: ReadonlyMap<string, string>, column: string): string {
  const special = fields.get('specialValue');
  if (!isAbsent(special)) return special.includes('NEGATIVE') ? '-infinity' : 'infinity';

  const part = (name: string): bigint => {
    const raw = fields.get(name);
    if (isAbsent(raw)) return 0n;
    if (!/^-?\d{1,19}$/.test(raw)) throw badField(raw, `${column}.${name}`, 'an integer');
    return BigInt(raw);
  };
  const fraction = part('picoseconds') + part('nanos') * 1000n;
  if (fields.has('seconds')) {
    const seconds = secondsText(part('seconds') * PICOSECONDS + fraction);
    return `P${part('years')}Y${part('months')}M${part('days')}DT${part('hours')}H${part('minutes')}M${seconds}S`;
  }

  // Written field by field, since MySQL allows dates such as 0000-00-00.
  const date = `${yearText(part('year'))}-${pad(part('month'), 2)}-${pad(part('day'), 2)}`;
  if (!fields.has('hour')) return date;
  const seconds = (part('hour') * 60n + part('minute')) * 60n + part('second');
  const time = withoutTrailingZeros(timeText(seconds * PICOSECONDS + fraction, PICOSECOND_DIGITS));
  const zone = fields.has('offsetSeconds') ? offsetText(part('offsetSeconds')) : '';
  return `${fields.has('year') ? `${date}T` : ''}${time}${zone}`;
}

function secondsText(picoseconds: bigint): string {
  if (picoseconds < 0n) return `-${secondsText(-picoseconds)}`;
  return withoutTrailingZeros(`${picoseconds / PICOSECONDS}.${pad(picoseconds % PICOSECONDS, PICOSECOND_DIGITS)}`);
}

function yearText(year: bigint): string {
  if (year < 0n) return `-${pad(-year, 6)}`;
  return year > 9999n ? `+${pad(year, 6)}` : pad(year, 4);
}

function offsetText(seconds: bigint): string {
  if (seconds === 0n) return 'Z';
  return `${seconds > 0n ? '+' : ''}${timeText(seconds, 0).replace(/(:00)?\.0$/, '')}`;
}
