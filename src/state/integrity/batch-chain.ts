import type { Change } from '../disk.ts';

/** Beyond every Binary, and every bound of a scan for one. */
const PREFIX = '\u0200';
/** Never deleted, so that losing the first batches shows too. */
const ORIGIN = `${PREFIX}0`;

export const CHAIN_RANGE = { gte: PREFIX };

/**
 * Shows whether a batch was lost while a later one was kept, as when LevelDB passes over a damaged log record. Each batch
 * puts its number and deletes the one before, so a gap leaves two numbers. Losing only the latest batches is harmless.
 */
export class BatchChain {
  #last: number;

  private constructor(last: number) {
    this.#last = last;
  }

  /** From the keys in CHAIN_RANGE. Gives undefined if the chain is broken. */
  static resume(keys: readonly string[]): BatchChain | undefined {
    if (keys.length === 0) return new BatchChain(0);
    return keys.length === 2 && keys[0] === ORIGIN ? new BatchChain(Number(keys[1].slice(PREFIX.length))) : undefined;
  }

  /** What the next batch must carry. Batches are written in the order of these calls. */
  link(): Change[] {
    const previous: Change = this.#last === 0 ? [ORIGIN, ''] : [PREFIX + this.#last, null];
    return [previous, [PREFIX + ++this.#last, '']];
  }
}
