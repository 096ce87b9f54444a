import { sleep } from '../../clock.ts';
import { messageOf } from '../../errors.ts';
import type { Workshop } from './execution.ts';
import type { Lane } from './inputs/input-partition.ts';

const PROBE_MS = 1000;
const FIRST_PROBE_MS = 100;
const PURGE_MS = 10_000;
/** A crash replays no more of a changelog than this. */
const FLUSH_MS = 60_000;
/** How long the state of a task that went elsewhere is kept for its return. */
const KEEP_STRAY_STATE_MS = 30 * 60_000;

/** Starts the chores that run beside processing, until the workshop is given up. */
export function startUpkeep(shop: Workshop): void {
  const { clock, directory } = shop.env;
  const repeat = async (chore: () => Promise<void>, delayMs: (round: number) => number): Promise<void> => {
    for (let round = 0; !shop.signal.aborted; round++) {
      await sleep(clock, delayMs(round), shop.signal);
      if (!shop.signal.aborted) await chore().catch(shop.fail);
    }
  };
  const purged = new Map<Lane, number>();
  // Probes come quickly at first, since an operator may be waiting for the input clock to start.
  void repeat(
    () => probe(shop),
    (round) => Math.min(round * FIRST_PROBE_MS, PROBE_MS),
  );
  void repeat(
    () => purge(shop, purged),
    () => PURGE_MS,
  );
  void repeat(
    () => directory.flush(),
    () => FLUSH_MS,
  );
  void repeat(
    () => dropStrayState(shop),
    () => KEEP_STRAY_STATE_MS,
  );
}

/** Asks where each input partition ends, for lag and for the input clock. */
export async function probe({ env, lanes, wakeup }: Workshop): Promise<void> {
  const time = env.clock.now();
  const ends = await env.driver.admin.listOffsets(lanes, 'end');
  for (const [i, lane] of lanes.entries()) lane.probed(time, ends[i]);
  wakeup.notify();
}

/** Deletes the shuffle records that have been committed as read. Nothing depends on it but the space. */
async function purge({ env, lanes, signal }: Workshop, purged: Map<Lane, number>): Promise<void> {
  const shuffles = lanes.filter(({ input }) => input.kind === 'shuffle' || input.kind === 'sink-connector');
  const read = shuffles.filter((lane) => lane.committed > (purged.get(lane) ?? 0));
  if (read.length === 0) return;
  const below = read.map(({ topic, partition, committed }) => ({ topic, partition, offset: committed }));
  try {
    await env.driver.admin.deleteRecords(below);
    for (const [i, lane] of read.entries()) purged.set(lane, below[i].offset);
  } catch (error) {
    if (!signal.aborted) env.logger.warn({}, `Shuffle topics could not be purged: ${messageOf(error)}`);
  }
}

async function dropStrayState({ env, stores }: Workshop): Promise<void> {
  const stray = env.directory.stored().filter((shard) => !stores.some((store) => store.shard === shard));
  await Promise.all(stray.map((shard) => shard.wipe()));
}
