import { TailraceError } from '../../../errors.ts';
import { type Column, defineColumn, refuse } from './column.ts';

type Numeric = number | bigint | string;

const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;

/** The value times 10^scale, or undefined if that is no whole number or may have been rounded on its way here. */
function unscaled(value: unknown, scale: number): bigint | undefined {
  const exact =
    typeof value === 'string' ||
    typeof value === 'bigint' ||
    (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  const match = exact && NUMERAL.exec(String(value));
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = whole + fraction;
  const shift = scale + Number(exponent) - fraction.length;
  if (shift >= 0) return BigInt(sign + digits + '0'.repeat(shift));
  return /[1-9]/.test(digits.slice(shift)) ? undefined : BigInt(`${sign}0${digits.slice(0, shift)}`);
}

function toInteger(value: unknown, bits: number): bigint {
  if (typeof value === 'number' && (value | 0) === value) return BigInt(value);
  const integer = typeof value === 'bigint' ? value : unscaled(value, 0);
  if (integer !== undefined && BigInt.asIntN(bits, integer) === integer) return integer;
  return refuse(value, `a ${bits}-bit integer (beyond 2^53, pass a bigint or a string)`);
}

export const long: Column<bigint, Numeric> = defineColumn(
  { kind: 'long' },
  (value) => toInteger(value, 64),
  (stored) => stored,
);

export const integer: Column<number, Numeric> = defineColumn(
  { kind: 'integer' },
  (value) => Number(toInteger(value, 32)),
  Number,
);

export const double: Column<number> = defineColumn(
  { kind: 'double' },
  (value) => {
    // JSON can carry the non-finite numbers only as text.
    const isNumber = typeof value === 'number' || value === 'NaN' || value === 'Infinity' || value === '-Infinity';
    return isNumber ? Number(value) : refuse(value, 'a number');
  },
  Number,
);

export function decimal(precision: number, scale: number): Column<string, Numeric> {
  const name = `decimal(${precision},${scale})`;
  if (
    ![precision, scale].every(Number.isInteger) ||
    precision < 1 ||
    precision > 38 ||
    scale < 0 ||
    scale > precision
  ) {
    throw new TailraceError('INVALID_TOPOLOGY', `${name} needs a precision of 1 to 38 and a scale of 0 to that.`);
  }
  const limit = 10n ** BigInt(precision);
  const canonical = new RegExp(`^-?\\d{1,${precision - scale || 1}}\\.\\d{${scale}}$`);
  return defineColumn(
    { kind: 'decimal', precision, scale },
    (value) => {
      const stored =
        typeof value === 'string' && canonical.test(value) ? BigInt(value.replace('.', '')) : unscaled(value, scale);
      return stored !== undefined && stored < limit && stored > -limit ? stored : refuse(value, `a ${name}`);
    },
    (stored) => {
      if (scale === 0) return String(stored);
      const digits = String(stored < 0n ? -stored : stored).padStart(scale + 1, '0');
      return `${stored < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
    },
  );
}
