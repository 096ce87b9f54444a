import { type Duration, millisecondsOf } from '../../index.ts';
import type { Pane } from './pane.ts';
import { scheme } from './scheme.ts';
import type { WindowOptions, Windows } from './windows.ts';

export interface SlidingOptions extends WindowOptions {
  /** The greatest distance between two records of one window. */
  readonly size: Duration;
}

/**
 * One window for each distinct set of records that lie within `size` of each other: one that ends with each record, and
 * one that starts just after it unless that would be empty.
 *
 * @example
 * count({ name: 'recent-failures', window: sliding({ size: '5m' }) });
 */
export function sliding(options: SlidingOptions): Windows {
  const size = millisecondsOf(options.size, "A window's size", 1);
  return scheme(options, {
    cut: `sliding windows of ${size} ms`,
    endsOutside: 0,
    neededMs: size + 1,
    lastEnd: (timestamp) => timestamp + size,
    place(panes, timestamp): void {
      if (!panes.isOpen(timestamp + size)) return;
      const first = Math.max(timestamp - size, 0);
      const near: Pane<unknown>[] = [];
      for (const pane of panes.store.backFrom(timestamp + 1)) {
        near.push(pane);
        if (pane.start < first) break;
      }
      near.reverse();

      // There is a window wherever the contents change. So a new one starts with those of the window before it, or
      // with none if all of that one's records lie before its start.
      const starts = new Set([first, timestamp + 1]);
      for (const pane of near) {
        if (pane.start >= first) starts.add(pane.start);
        if (pane.timestamp + 1 >= first && pane.timestamp < timestamp) starts.add(pane.timestamp + 1);
      }
      const plan: [start: number, existing: Pane<unknown> | undefined, from: Pane<unknown> | undefined][] = [];
      let next = 0;
      for (const start of [...starts].sort((a, b) => a - b)) {
        while (near[next]?.start <= start) next++;
        const floor: Pane<unknown> | undefined = near[next - 1];
        if (!panes.isOpen(start + size)) continue;
        if (floor?.start === start) plan.push([start, floor, undefined]);
        else plan.push([start, undefined, floor?.timestamp >= start ? panes.copy(floor) : undefined]);
      }

      // Only now that all copies have been made may aggregates change.
      for (const [start, existing, from] of plan) {
        if (start <= timestamp) panes.add(start, start + size, existing, from);
        else if (from) panes.put({ ...from, start, end: start + size });
      }
    },
  });
}
