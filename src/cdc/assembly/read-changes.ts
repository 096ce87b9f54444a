import { EMPTY, merge } from 'rxjs';
import { coProcess, currentRecord, partitionedSource, progressOf, TailraceError, valueState } from '../../index.ts';
import type { ChangeEvent, SnapshotOrigin } from '../dialect.ts';
import { auditing, strayGap } from './gaps.ts';
import type { ChangePiece, Predecessor, RowOrigin, SnapshotRow } from './messages.ts';
import { SNAPSHOT_HEAD, withChanges } from './render.ts';
import { dialectTopic, isBefore, type Setup } from './setup.ts';

/** Decodes the table topics, on every partition in parallel, and notes where each snapshot row stands among the changes. */
export function readChanges(setup: Setup): void {
  const { name, dialect, topics, ordered, notices, waitsFor, pieces, finished } = setup;
  const tables = topics.map((table) => dialectTopic(table, (record) => dialect.readChange(record)));
  const events = merge(...tables.map((table) => partitionedSource(table, auditing(setup))));

  coProcess(events, ordered ? merge(...tables.map(progressOf)) : EMPTY, {
    name: `${name}.changes`,
    state: { last: valueState<Predecessor>(undefined, { name: `${name}.last-change` }) },
    sideOutputs: [pieces, finished],

    left(event, { state, timestamp, emitTo }) {
      if (!event) return;
      const last = state.last.get();
      if ('notice' in event || event.kind === 'snapshot') {
        if (last && !last.followed) state.last.set({ ...last, followed: true });
        const after = last ?? null;
        if ('notice' in event) return emitTo(finished, { ...strayGap(event, timestamp), after });
        const row: SnapshotRow = {
          kind: 'row',
          after,
          timestamp,
          json: withChanges(SNAPSHOT_HEAD, undefined, [event]),
        };
        if (notices && event.origin) row.origin = originOf(event.origin, event.table, setup);
        return emitTo(finished, row);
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
      let piece: ChangePiece = !last || last.followed ? { ...event, afterRows: true } : event;
      if (!last || succeeds(event, last)) {
        state.last.set({ id: event.transactionId, commitsAfter: event.commitsAfter, timestamp });
        if (notices && last) piece = { ...piece, follows: { id: last.id, timestamp: last.timestamp } };
      }
      emitTo(pieces, piece);
    },

    right(progress, { state, emitTo }) {
      if (!state.last.get()) emitTo(finished, { kind: 'passed', ...progress });
    },
  });
}

function originOf(origin: SnapshotOrigin, table: string, { waitsFor, tableCount }: Setup): RowOrigin {
  return origin.ends === 'table' && waitsFor(table) ? { ...origin, completes: [table, tableCount] } : origin;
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
