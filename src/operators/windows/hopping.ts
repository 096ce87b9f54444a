import { type Duration, millisecondsOf, TailraceError } from '../../index.ts';
import { scheme } from './scheme.ts';
import type { WindowOptions, Windows } from './windows.ts';

export interface TumblingOptions extends WindowOptions {
  readonly size: Duration;
  /** Shifts the windows, which are otherwise aligned with the start of 1970 in UTC. */
  readonly offset?: Duration;
}

export interface HoppingOptions extends TumblingOptions {
  /** From one window's start to the next one's. */
  readonly advance: Duration;
}

/**
 * Windows of one size that start at regular steps, and so overlap.
 *
 * @example
 * count({ name: 'last-hour', window: hopping({ size: '1h', advance: '5m' }) });
 */
export function hopping(options: HoppingOptions): Windows {
  const size = millisecondsOf(options.size, "A window's size", 1);
  const advance = millisecondsOf(options.advance, "A window's advance", 1);
  const offset = millisecondsOf(options.offset ?? 0, "A window's offset");
  if (advance > size) {
    throw new TailraceError('INVALID_TOPOLOGY', "A window's advance exceeds its size, which would leave records out.");
  }
  const lastStart = (timestamp: number): number => Math.floor((timestamp - offset) / advance) * advance + offset;
  const steps = advance === size ? '' : ` every ${advance} ms`;
  const shift = offset % advance === 0 ? '' : ` with an offset of ${offset % advance} ms`;
  return scheme(options, {
    cut: `windows of ${size} ms${steps}${shift}`,
    endsOutside: 1,
    lastEnd: (timestamp) => lastStart(timestamp) + size,
    place(panes, timestamp): void {
      // No window starts before 1970, unless a record would otherwise have none.
      const first = Math.max(lastStart(timestamp - size) + advance, lastStart(0));
      for (let start = first; start <= timestamp; start += advance) {
        if (panes.isOpen(start + size)) panes.add(start, start + size, panes.store.get(start));
      }
    },
  });
}

/**
 * Windows of one size that follow each other without a gap.
 *
 * @example
 * count({ name: 'per-minute', window: tumbling({ size: '1m', grace: '10s', emit: 'final' }) });
 */
export function tumbling(options: TumblingOptions): Windows {
  return hopping({ ...options, advance: options.size });
}
