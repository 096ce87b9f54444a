import { type Duration, millisecondsOf } from '../../index.ts';
import type { Pane } from './pane.ts';
import { scheme } from './scheme.ts';
import type { Emit, WindowOptions, Windows } from './windows.ts';

export interface SessionOptions<E extends Emit> extends WindowOptions<E> {
  /** The longest pause within a session. */
  readonly gap: Duration;
}

/**
 * One window for each burst of a key's records. When a session grows, updates withdraw its old bounds with the value
 * null.
 *
 * @example
 * count({ name: 'visits', window: session({ gap: '30m', emit: 'final' }) });
 */
export function session<E extends Emit = 'updates'>(
  options: SessionOptions<E>,
): Windows<NoInfer<E> extends 'final' ? never : null> {
  const gap = millisecondsOf(options.gap, "A session's gap", 1);
  return scheme(options, {
    cut: `session windows with a gap of ${gap} ms`,
    endsOutside: 0,
    reachMs: gap,
    lastEnd: (timestamp) => timestamp,
    place(panes, timestamp): void {
      const near: Pane<unknown>[] = [];
      for (const pane of panes.store.backFrom(timestamp + gap)) {
        if (pane.end < timestamp - gap) break;
        near.unshift(pane);
      }
      const open = near.filter((pane) => panes.isOpen(pane.end));
      const start = Math.min(timestamp, open[0]?.start ?? timestamp);
      const end = Math.max(timestamp, open.at(-1)?.end ?? timestamp);
      if (!panes.isOpen(end)) return;

      // The search above relies on sessions' ends being in the order of their starts.
      for (const pane of near) if (pane.start >= start && !open.includes(pane)) panes.store.delete(pane.start);
      if (open[0]?.start === start && open[0].end === end) return panes.add(start, end, open[0]);
      const merged = panes.merge(open, start);
      panes.add(start, end, open[0]?.start === start ? merged : undefined, merged);
    },
  });
}
