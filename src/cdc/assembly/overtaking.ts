import { isBeyondHorizon, recall } from './finished.ts';
import type { Earlier, ReadyPart, Skip } from './messages.ts';
import type { ReleaseCursor, Releasing } from './release-stores.ts';

// A transaction whose marker is lost has no number, so nothing keeps its place. Those that are known to come after it
// wait for its gap instead. That leaves the verdict to its timeout: a re-sent change can suggest a wrong order.

const LOOKS_PER_TURN = 16;
/** Far within the horizon, so that nothing waits for a transaction that was released, sent again and forgotten. */
const RECENT_SEGMENTS = 16;

/** Whether releasing this now could put it before an earlier transaction. */
export function wouldOvertake({ follows }: ReadyPart | Skip, cursor: ReleaseCursor, context: Releasing): boolean {
  const { notices, next } = cursor;
  if (!notices || !follows) return false;
  if (notices.awaited?.by !== next) {
    const missing = follows.filter((earlier) => isMissing(earlier, context));
    if (missing.length === 0) return false;
    notices.awaited = { by: next, ids: missing.map(({ id }) => id), ahead: next + 1 };
  }
  const { awaited } = notices;
  for (let looks = 0; awaited.ids.length > 0 && looks < LOOKS_PER_TURN; looks++) {
    const later = context.state.held.get(awaited.ahead);
    if (!later) return true;
    awaited.ahead++;
    stopAwaiting(later.id, cursor);
  }
  if (awaited.ids.length > 0) context.timers.nextTurn();
  return awaited.ids.length > 0;
}

export function stopAwaiting(id: string, { notices }: ReleaseCursor): void {
  if (notices?.awaited?.ids.length) notices.awaited.ids = notices.awaited.ids.filter((other) => other !== id);
}

function isMissing({ id, timestamp }: Earlier, { shared }: Releasing): boolean {
  const isOld = timestamp < (shared.finishedIndex.at(-RECENT_SEGMENTS)?.timestamp ?? -1);
  return !isOld && !isBeyondHorizon(shared, timestamp) && recall(shared, id) === undefined;
}
