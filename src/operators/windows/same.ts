import { type Bounds, boundsOf } from './bounds.ts';
import { scheme } from './scheme.ts';
import type { WindowOptions, Windows } from './windows.ts';

function windowOf(result: unknown): Bounds {
  const bounds = boundsOf(result);
  if (bounds) return bounds;
  throw new TypeError('The value has no window. Keep the start and end of the result that it was made from.');
}

/**
 * Puts each value in the window that its own `start` and `end` name, so that the final results of one aggregation can be
 * aggregated again, window by window. Windows with one start must have one end, which rules sessions out.
 *
 * @example
 * hourlyCounts.pipe(topN({ name: 'busiest', n: 3, by: ({ value }) => value, window: sameWindows({ emit: 'final' }) }));
 */
export function sameWindows(options: WindowOptions = {}): Windows {
  return scheme(options, {
    cut: 'the windows of its values',
    // So it closes only after `end`, which a sliding window's result can have as its time.
    endsOutside: 0,
    lastEnd: (timestamp, value) => (value === undefined ? timestamp : windowOf(value)[1]),
    place(panes, _timestamp, value): void {
      const [start, end] = windowOf(value);
      const stored = panes.store.get(start);
      if (stored && stored.end !== end) {
        throw new TypeError(
          `Two windows start at ${start}, and end at ${stored.end} and ${end}. Give them different keys.`,
        );
      }
      if (panes.isOpen(end)) panes.add(start, end, stored);
    },
  });
}
