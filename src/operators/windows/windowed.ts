import type { OperatorFunction } from 'rxjs';
import { type Keyed, process, type SideTarget, typeOf } from '../../index.ts';
import { withWindows } from '../internals.ts';
import type { Fold } from '../support/fold.ts';
import { IDLE, IdleTimeout } from '../support/idle.ts';
import { type Late, reportLate } from '../support/late.ts';
import { paneState } from './pane-store.ts';
import { Panes } from './panes.ts';
import type { Scheme } from './scheme.ts';
import type { Windowed } from './windows.ts';

interface WindowedOptions<K, V> {
  readonly name: string;
  readonly window: Scheme;
  readonly late?: SideTarget<Late<K, V>>;
}

/** The operator behind every aggregation that has a window. */
export function windowed<K, V, A>(
  options: WindowedOptions<K, V>,
  fold: Fold<K, V, A>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Windowed<A | null>>> {
  const { name, window, late } = options;
  const panes = new Panes(window, fold);
  const allClosedAt = (time: number): number => window.lastEnd(time) + window.closesAfterMs;
  const idle = window.idleMs ? new IdleTimeout(name, window.idleMs, allClosedAt) : undefined;
  return process({
    name,
    state: { panes: withWindows(paneState(name, fold.codec, window.endsOutside), window), ...fold.distinct?.stores },
    shared: idle?.stores,
    inputClock: idle !== undefined,
    sideOutputs: late && [late],
    emits: typeOf<Windowed<A | null>>(),
    onValue(value: V, context) {
      const closedAt = window.lastEnd(context.timestamp, value) + window.closesAfterMs;
      idle?.onRecord(context, closedAt);
      // Final results and withdrawals bear the time of their window's last record.
      if (window.final || window.merges) context.timers.hold(closedAt);
      if (!panes.onValue(value, context)) reportLate(options, value, context);
    },
    onTimer(timer, context) {
      if (timer.label === IDLE) idle?.onTimer(context);
      else if (fold.distinct?.owns(timer)) fold.distinct.forget(timer, context);
      else panes.onTimer(timer, context);
    },
  });
}
