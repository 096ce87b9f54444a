import { dispatch } from '../assembly/dispatch.ts';
import type { Pending } from '../assembly/pending.ts';
import type { Setup } from '../assembly/setup.ts';
import type { Collecting } from '../assembly/stores.ts';
import { standingOf } from './standing.ts';

/** Ends a transaction as its timeout would, if it is still pending when its turn comes. */
export function quarantine(context: Collecting, setup: Setup): void {
  const standing = standingOf(context);
  if (standing?.stage !== 'pending') return;
  const detail = `The transaction was quarantined on request: ${standing.detail}.`;
  dispatch(context.state.pending.get() as Pending, { reason: 'incomplete', detail }, context, setup);
}
