import { EMPTY, map, merge, type Observable } from 'rxjs';
import {
  coProcess,
  currentRecord,
  partitionedSource,
  progressOf,
  sideOutput,
  TailraceError,
  typeOf,
  valueState,
} from '../../index.ts';
import type { ChangeEvent } from '../dialect.ts';
import type { Passed, Predecessor, SnapshotRow } from './messages.ts';
import { SNAPSHOT_HEAD, withChanges } from './render.ts';
import { dialectTopic, isBefore, type Setup } from './setup.ts';

export interface ChangeStreams {
  readonly changes: Observable<ChangeEvent>;
  /** What goes straight to the last stage. */
  readonly notices: Observable<SnapshotRow | Passed>;
}

/** Decodes the table topics, on every partition in parallel, and notes where each snapshot row stands among the changes. */
export function readChanges({ name, dialect, topics, ordered, waitsFor, audit }: Setup): ChangeStreams {
  const tables = topics.map((table) => dialectTopic(table, (record) => dialect.readChange(record)));
  const events = merge(...tables.map((table) => partitionedSource(table, { unreadable: audit })));
  const notices = sideOutput<SnapshotRow | Passed>();

  const changes = coProcess(events, ordered ? merge(...tables.map(progressOf)) : EMPTY, {
    name: `${name}.changes`,
    state: { last: valueState<Predecessor>(undefined, { name: `${name}.last-change` }) },
    sideOutputs: [notices],
    emits: typeOf<ChangeEvent>(),

    left(event, { state, timestamp, emit, emitTo }) {
      if (!event) return;
      const last = state.last.get();
      if (event.kind === 'snapshot') {
        return emitTo(notices, {
          kind: 'row',
          after: last ?? null,
          timestamp,
          json: withChanges(SNAPSHOT_HEAD, undefined, [event]),
        });
      }
      if (!waitsFor(event.table)) throw notWaitedFor(event.table);
      if (!last) {
        const { topic, partition, partitions } = currentRecord();
        emitTo(notices, {
          kind: 'passed',
          topic: topic as string,
          partition,
          partitions: partitions as number,
          time: null,
        });
      }
      if (!last || succeeds(event, last))
        state.last.set({ id: event.transactionId, commitsAfter: event.commitsAfter, timestamp });
      emit(event);
    },

    right(progress, { state, emitTo }) {
      if (!state.last.get()) emitTo(notices, { kind: 'passed', ...progress });
    },
  });
  return { changes: changes.pipe(map(({ value }) => value)), notices };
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
