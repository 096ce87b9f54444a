import type { Gap } from '../notice.ts';
import { START_AFRESH } from './catalog.ts';
import { EVERY_KEY } from './messages.ts';
import type { Cursor, Running, Setup } from './state.ts';
import { mayBeSameTable } from './tree.ts';

const REMINDER_MS = 60_000;
const REMEMBERED_IDS = 1024;

/** Keeps a view from building on changes that never came, unless it has been told to. */
export class Gaps {
  readonly #setup: Setup;
  readonly #context: Running;
  #loggedAt = Number.NEGATIVE_INFINITY;

  constructor(setup: Setup, context: Running) {
    this.#setup = setup;
    this.#context = context;
  }

  /** Counts a gap as it arrives. False if it is none of the view's business, or more of an earlier one. */
  admit({ id, tables }: Gap, { gaps }: Cursor): boolean {
    const isUsed = (table: string): boolean =>
      this.#setup.nodes.some(({ definition }) => mayBeSameTable(table, definition.table));
    if ((tables && !tables.some(isUsed)) || (id !== null && gaps.ids.includes(id))) return false;
    if (id !== null && gaps.ids.push(id) > REMEMBERED_IDS) gaps.ids.shift();
    gaps.seen++;
    return true;
  }

  /** Whether the view may go on beyond the gap whose turn it is. */
  pass({ id, reason, detail }: Gap, { gaps }: Cursor): boolean {
    const { acceptedGaps, audit } = this.#setup;
    const { logger, timers, emit, emitTo } = this.#context;
    const cause = `${id === null ? 'A record' : `The transaction ${id}`} was audited as ${reason}, and not applied. ${detail}`;
    if (gaps.passed < acceptedGaps) {
      const warning = `The documents go on, and may be wrong for as long as the rows that it changed stay as they are. ${cause}`;
      logger.warn({ id }, warning);
      emitTo(audit, { reason: 'gap-accepted', detail: warning, id });
      if (gaps.reported) emit({ kind: 'withheld', key: EVERY_KEY, why: null });
      gaps.passed++;
      gaps.reported = false;
      return true;
    }

    const advice =
      `No more documents are written, since they could be ones that the database never held. ${cause} ` +
      `To mend them, ${START_AFRESH}. A connector's present topics will do if they go back to their snapshot, and the missing records have come since. ` +
      `To go on without those records, start with --set accept-gaps=${gaps.seen} (the option acceptGaps).`;
    if (!gaps.reported) {
      emitTo(audit, { reason: 'held', detail: advice, id });
      emit({ kind: 'withheld', key: EVERY_KEY, why: advice });
    }
    gaps.reported = true;
    if (timers.now('wall') - this.#loggedAt >= REMINDER_MS) {
      this.#loggedAt = timers.now('wall');
      logger.error({ id }, advice);
    }
    return false;
  }
}
