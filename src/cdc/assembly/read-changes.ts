import { EMPTY, merge } from 'rxjs';
import { coProcess, currentRecord, partitionedSource, progressOf, TailraceError, valueState } from '../../index.ts';
import type { ChangeEvent } from '../dialect.ts';
import type { Predecessor } from './messages.ts';
import { SNAPSHOT_HEAD, withChanges } from './render.ts';
import { dialectTopic, isBefore, type Setup } from './setup.ts';

/** Decodes the table topics, on every partition in parallel, and notes where each snapshot row stands among the changes. */
export function readChanges({ name, dialect, topics, ordered, waitsFor, pieces, finished, audit }: Setup): void {
  const tables = topics.map((table) => dialectTopic(table, (record) => dialect.readChange(record)));
  const events = merge(...tables.map((table) => partitionedSource(table, { unreadable: audit })));

  coProcess(events, ordered ? merge(...tables.map(progressOf)) : EMPTY, {
    name: `${name}.changes`,
    state: { last: valueState<Predecessor>(undefined, { name: `${name}.last-change` }) },
    sideOutputs: [pieces, finished],

    left(event, { state, timestamp, emitTo }) {
      if (!event) return;
      const last = state.last.get();
      if (event.kind === 'snapshot') {
        if (last && !last.followed) state.last.set({ ...last, followed: true });
        return emitTo(finished, {
          kind: 'row',
          after: last ?? null,
          timestamp,
          json: withChanges(SNAPSHOT_HEAD, undefined, [event]),
        });
      }
      if (!waitsFor(event.table)) throw notWaitedFor(event.table);
      if (!last) {
        const { topic, partition, partitions } = currentRecord();
        emitTo(finished, {
          kind: 'passed',
          topic: topic as string,
          partition,
          partitions: partitions as number,
          time: null,
        });
      }
      if (!last || succeeds(event, last))
        state.last.set({ id: event.transactionId, commitsAfter: event.commitsAfter, timestamp });
      emitTo(pieces, !last || last.followed ? { ...event, afterRows: true } : event);
    },

    right(progress, { state, emitTo }) {
      if (!state.last.get()) emitTo(finished, { kind: 'passed', ...progress });
    },
  });
}

/** A re-sent change belongs to an earlier transaction than the one that its partition has already shown. */
function succeeds({ transactionId, commitsAfter }: ChangeEvent, last: Predecessor): boolean {
  return transactionId !== last.id && !(commitsAfter && last.commitsAfter && isBefore(commitsAfter, last.commitsAfter));
}

function notWaitedFor(table: string): TailraceError {
  return new TailraceError(
    'INVALID_SETTING',
    `The change is from the table ${table}, which is not waited for, so its transaction could be emitted without it. ` +
      "Where topics are routed or renamed, list every table in the setting 'tables'.",
  );
}
