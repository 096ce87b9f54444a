import { z } from 'zod';
import type { ReleaseState } from '../../cdc/assembly/release-stores.ts';
import type { Collecting } from '../../cdc/assembly/stores.ts';
import { quarantine } from '../../cdc/queries/quarantine.ts';
import { arrivedChanges, type Collected, standingOf, type Unfinished } from '../../cdc/queries/standing.ts';
import { type Store, storesOf } from '../../dsl/stores.ts';
import { type CommittedState, decodeKey, encodeKey } from '../../runtime/index.ts';
import type { Handles } from '../../state/spec.ts';
import { COMMAND_DEADLINE_MS, inTime } from '../cluster/deadline.ts';
import { itemCount, question } from '../cluster/question.ts';
import { rationed } from '../cluster/rationed.ts';
import { setupOf } from './assemblies.ts';

const SHOWN_CHANGES = 100;
const SHOWN_BYTES = 1 << 20;

export const pendingPosition = z.object({ since: z.number(), id: z.string() });
type Position = z.output<typeof pendingPosition>;

export function oldestFirst(a: Position, b: Position): number {
  return a.since - b.since || a.id.length - b.id.length || (a.id < b.id ? -1 : Number(a.id > b.id));
}

/** Of the transactions that have their marker, the one that committed first. */
export function firstInLine(items: readonly (Unfinished | null)[]): Unfinished | null {
  const place = (item: Unfinished | null): number => item?.number ?? Number.POSITIVE_INFINITY;
  return items.reduce((first, item) => (place(item) < place(first) ? item : first), null);
}

function collected(state: CommittedState, id: string): Collected {
  return { key: id, state: state.at(encodeKey(state.node, id)), shared: state.shared } as Collected;
}

/** All of a task's pending transactions, oldest first. */
export const surveyPending = rationed(10, async (state) => {
  const items: Unfinished[] = [];
  let keys = 0;
  for await (const batch of state.keyBatches(storesOf(state.node).find(({ field }) => field === 'pending') as Store)) {
    keys += batch.length;
    for (const key of batch) {
      const standing = standingOf(collected(state, decodeKey(state.node, key) as string));
      if (standing?.stage === 'pending') items.push(standing);
    }
  }
  return { items: items.sort(oldestFirst), first: firstInLine(items), keys };
});

export const askPending = question({
  name: 'pending',
  args: z.object({ after: pendingPosition.optional(), limit: itemCount }),
  async answer(state, { after, limit }) {
    const { items, first } = await surveyPending(state);
    const rest = after ? items.filter((item) => oldestFirst(item, after) > 0) : items;
    return { items: rest.slice(0, limit), total: items.length, first };
  },
});

export const askStanding = question({
  name: 'standing',
  args: z.string(),
  answer(state, id) {
    const stores = collected(state, id);
    const standing = standingOf(stores) ?? null;
    return {
      standing,
      changes: standing?.stage === 'pending' ? arrivedChanges(stores, SHOWN_CHANGES, SHOWN_BYTES) : [],
    };
  },
});

/** Asked of the last stage: whose turn it is, and how many finished records wait behind it. */
export const askBacklog = question({
  name: 'backlog',
  args: z.null(),
  answer(state) {
    const { cursor, held } = state.at(encodeKey(state.node, '')) as Handles<ReleaseState>;
    const { next = 0, gate = null } = cursor.get() ?? {};
    return { next, waiting: held.size, gated: gate !== null && held.size > 0 };
  },
});

export const orderQuarantine = question({
  name: 'quarantine',
  args: z.string(),
  isCommand: true,
  async answer(state, id, instance) {
    const committed = instance.submit(
      state,
      encodeKey(state.node, id),
      (node) => (_, context) => quarantine(context as unknown as Collecting, setupOf(node)),
    );
    await inTime(committed, 'The quarantine is not committed yet, and may still be.', COMMAND_DEADLINE_MS);
    return null;
  },
});
