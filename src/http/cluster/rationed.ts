import type { CommittedState } from '../../runtime/committed-state.ts';
import type { Tenure } from '../../runtime/tasks/task-manager.ts';
import type { Shard } from '../../state/shard.ts';

/** A store with fewer keys in a task is simply read again. */
const FEW_KEYS = 2000;

interface Kept<T> {
  readonly result: Promise<T>;
  readonly tenure: Tenure;
  readonly checkpoint: Shard['checkpoint'];
  keepUntil: number;
}

/**
 * For work that reads a whole store. Its result is kept until the state changes and, where the store is large, for
 * `restFactor` times as long as it took, so that watching an application cannot slow it by much.
 */
export function rationed<T extends { readonly keys: number }>(
  restFactor: number,
  work: (state: CommittedState) => Promise<T>,
): (state: CommittedState, tenure: Tenure) => Promise<T> {
  const results = new WeakMap<Shard, Kept<T>>();
  const run = async (state: CommittedState, tenure: Tenure): Promise<T> => {
    const { shard } = state;
    const started = performance.now();
    const kept = { result: work(state), tenure, checkpoint: shard.checkpoint, keepUntil: Number.POSITIVE_INFINITY };
    results.set(shard, kept);
    try {
      const result = await kept.result;
      const tookMs = performance.now() - started;
      kept.keepUntil = result.keys < FEW_KEYS ? 0 : performance.now() + tookMs * restFactor;
      return result;
    } catch (error) {
      results.delete(shard);
      throw error;
    }
  };
  return async (state, tenure) => {
    // Work that is under way may have begun before the caller's last commit, so it is judged once it has ended.
    await results.get(state.shard)?.result.catch(() => {});
    const kept = results.get(state.shard);
    const usable =
      kept?.tenure === tenure && (kept.checkpoint === state.shard.checkpoint || performance.now() < kept.keepUntil);
    return usable ? kept.result : run(state, tenure);
  };
}
