import { TailraceError } from './errors.ts';

/**
 * Milliseconds, or an amount with its unit.
 *
 * @example
 * const grace: Duration = '30s';
 */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const WRITTEN = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/;

export function parseDuration(text: string): number {
  const [, amount, unit] = WRITTEN.exec(text) ?? [];
  if (!unit) throw new Error('expected a duration, such as 500ms, 30s or 10m');
  return Math.round(Number(amount) * UNIT_MS[unit]);
}

/**
 * Reads a duration that an operator was given, and refuses one that is malformed or below `least` milliseconds. `what`
 * starts the sentence that refuses it.
 *
 * @example
 * const waitMs = millisecondsOf(options.wait, `The wait of '${options.name}'`, 1);
 */
export function millisecondsOf(duration: Duration, what: string, least = 0): number {
  const amount = typeof duration === 'string' && WRITTEN.test(duration) ? parseDuration(duration) : duration;
  if (typeof amount === 'number' && Number.isSafeInteger(amount) && amount >= least) return amount;
  const fix = `Give whole milliseconds or text such as '30s', from ${least} ms up.`;
  throw new TailraceError('INVALID_TOPOLOGY', `${what} cannot be ${String(duration)}. ${fix}`);
}
