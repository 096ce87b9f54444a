import { type ListState, listState, type MapState, mapState, type StateSpec } from '../../index.ts';
import type { CommitEvent } from '../dialect.ts';
import {
  type Finished,
  type FinishedStores,
  finishedStores,
  HORIZON,
  isBeyondHorizon,
  recall,
  remember,
} from './finished.ts';
import { isBefore } from './setup.ts';

/** The markers that a task has numbered. Those with a position are seldom looked up, and the rest always. */
export interface Seen extends Finished<string> {
  readonly ids: MapState<string, 0>;
  readonly idOrder: ListState<string>;
}

export type SeenStores = FinishedStores<string> & {
  readonly ids: StateSpec<Seen['ids']>;
  readonly idOrder: StateSpec<Seen['idOrder']>;
};

export function seenStores(name: string): SeenStores {
  return {
    ...finishedStores<string>(`${name}.seen`),
    ids: mapState(undefined, { name: `${name}.seen-ids` }),
    idOrder: listState(undefined, { name: `${name}.seen-ids.order` }),
  };
}

/** How far the log has come. */
export interface LogHead {
  /** Of the last marker that was in order. */
  position: string | null;
  /** Differs from that only after the log has started again from a lower position. */
  highest: string | null;
  /** The latest commit time so far. */
  committedAt: number;
}

export type Novelty = 'new' | 'repeated' | 'out-of-order';

/** Whether a marker has been seen before, and if not, whether its place in the topic can be its place in the log. */
export function noveltyOf(marker: CommitEvent, head: LogHead, seen: Seen): Novelty {
  const { transactionId, position, committedAt, counts } = marker;
  if (position === null) return seen.ids.has(transactionId) ? 'repeated' : 'new';
  // After a restart Postgres may commit a finished transaction again, with nothing in it.
  if (counts.length === 0 && !marker.heartbeat && recall(seen, transactionId) !== undefined) return 'repeated';
  if (head.highest === null || isBefore(head.highest, position)) return 'new';

  if (recall(seen, transactionId, (noted) => noted === position) !== undefined) return 'repeated';
  // Transactions may share a position. After a flashback or a migration positions start again, but time goes on.
  if (!isBefore(position, head.position ?? '') || (committedAt ?? -1) > head.committedAt) return 'new';
  return isBeyondHorizon(seen, committedAt ?? 0) ? 'repeated' : 'out-of-order';
}

export function wasSeen(id: string, seen: Seen): boolean {
  return seen.ids.has(id) || recall(seen, id) !== undefined;
}

export function noteSeen({ transactionId, position, committedAt }: CommitEvent, seen: Seen): void {
  if (position !== null) return remember(seen, transactionId, position, committedAt ?? 0);
  seen.ids.set(transactionId, 0);
  seen.idOrder.push(transactionId);
  if (seen.idOrder.length > HORIZON) seen.ids.delete(seen.idOrder.shift() as string);
}

export function advance(head: LogHead, { position, committedAt }: CommitEvent): void {
  head.position = position;
  if (position !== null && isBefore(head.highest ?? '', position)) head.highest = position;
  head.committedAt = Math.max(head.committedAt, committedAt ?? -1);
}
