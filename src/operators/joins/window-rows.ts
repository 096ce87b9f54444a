import { type Context, type MapState, type StateSpec, type Timer, type ValueState, valueState } from '../../index.ts';
import type { WindowedInput } from '../internals.ts';
import type { Stamped } from '../support/stamped.ts';
import { type Bounds, fromLabel, isWithdrawal, toLabel } from '../windows/bounds.ts';

export type Side = 'left' | 'right';
type WindowStores = Readonly<Record<`${Side}Windows`, StateSpec<MapState<Bounds, Stamped<unknown>>>>>;
/** The latest start among each side's windows. That side's event time has reached it. */
export type ProgressStores = { readonly progress: StateSpec<ValueState<Readonly<Record<Side, number>>>> };
type RowsContext = Pick<Context<unknown, WindowStores, never, ProgressStores>, 'state' | 'shared' | 'timers'>;

/** How long a closed window waits for a side that may still have a result for it, unless its retention is longer. */
const PATIENCE_MS = 86_400_000;
const NO_PROGRESS = { left: 0, right: 0 };

export function progressStores(operator: string): ProgressStores {
  return { progress: valueState(undefined, { name: `${operator}.progress` }) };
}

function isHeld(bounds: Bounds, { leftWindows, rightWindows }: RowsContext['state']): boolean {
  return leftWindows.has(bounds) || rightWindows.has(bounds);
}

/** Applies a window's result to one side of a table join. */
export function putWindow(
  side: Side,
  bounds: Bounds,
  row: Stamped<unknown>,
  input: WindowedInput,
  { state, shared, timers }: RowsContext,
): void {
  const [start, end] = bounds;
  const progress = shared.progress.get() ?? NO_PROGRESS;
  if (start > progress[side]) shared.progress.set({ ...progress, [side]: start });

  const rows = state[`${side}Windows`];
  const wasHeld = isHeld(bounds, state);
  if (isWithdrawal(row.value)) rows.delete(bounds);
  else rows.set(bounds, row);
  if (isHeld(bounds, state) === wasHeld) return;
  timers[wasHeld ? 'cancel' : 'set']('event', end + input.closesAfterMs, toLabel(bounds));
}

/** Frees a window once both sides have closed it. Each has its own event time, and a quiet one lags behind the join's. */
export function freeWindow({ label }: Timer, input: WindowedInput, { state, shared, timers }: RowsContext): void {
  const bounds = fromLabel(label);
  if (!isHeld(bounds, state)) return;
  const [start, end] = bounds;
  const now = timers.now('event');
  const closesAt = end + input.closesAfterMs;
  const givesUpAt = closesAt + Math.max(PATIENCE_MS, input.keptMs);
  const { left, right } = shared.progress.get() ?? NO_PROGRESS;
  if (now >= givesUpAt || (input.direct && Math.min(left, right) >= closesAt)) {
    state.leftWindows.delete(bounds);
    state.rightWindows.delete(bounds);
    return;
  }
  // The wait doubles, so a side that stays quiet costs each window only a few looks.
  const next = now + Math.max(now - closesAt, end - start, 1);
  timers.set('event', input.direct ? Math.min(next, givesUpAt) : givesUpAt, label);
}
