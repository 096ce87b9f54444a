import type { CommittedState } from '../../runtime/index.ts';

/** A store with fewer keys in a task is simply read again. */
const FEW_KEYS = 2000;

interface Kept<T> {
  readonly result: Promise<T>;
  readonly offset: number;
  keepUntil: number;
}

/**
 * For work that reads a whole store. Its result is kept until the state changes and, where the store is large, for
 * `restFactor` times as long as it took, so that watching an application cannot slow it by much.
 */
export function rationed<T extends { readonly keys: number }>(
  restFactor: number,
  work: (state: CommittedState) => Promise<T>,
): (state: CommittedState) => Promise<T> {
  const results = new WeakMap<CommittedState, Kept<T>>();
  const run = async (state: CommittedState): Promise<T> => {
    const started = performance.now();
    const kept = { result: work(state), offset: state.offset, keepUntil: Number.POSITIVE_INFINITY };
    results.set(state, kept);
    try {
      const result = await kept.result;
      const tookMs = performance.now() - started;
      kept.keepUntil = result.keys < FEW_KEYS ? 0 : performance.now() + tookMs * restFactor;
      return result;
    } catch (error) {
      results.delete(state);
      throw error;
    }
  };
  return async (state) => {
    // Work that is under way may have begun before the caller's last commit, so it is judged once it has ended.
    await results.get(state)?.result.catch(() => {});
    const kept = results.get(state);
    return kept && (kept.offset === state.offset || performance.now() < kept.keepUntil) ? kept.result : run(state);
  };
}
