import { map, type Observable } from 'rxjs';
import { bytes, counter, to, topic, type Unreadable } from '../../index.ts';

const countAudit = counter({
  name: 'tailrace_cdc_audited_total',
  help: 'Audit records written.',
  label: 'reason',
});
export const countDuplicate = counter({
  name: 'tailrace_cdc_duplicates_total',
  help: 'Re-sent changes and markers that were dropped.',
  label: 'kind',
});

/** Why a transaction is not delivered. */
export interface Verdict {
  readonly reason: 'incomplete' | 'late' | 'inconsistent';
  readonly detail: string;
  /** Set when the changes belong to a transaction that has ended before. */
  readonly stragglers?: true;
}

export function inconsistent(flaw: string): Verdict {
  return { reason: 'inconsistent', detail: `The transaction contradicts itself: ${flaw}.` };
}

/** The changes of such a transaction, or a part of them, as a finished record. */
export interface AuditedChanges {
  readonly reason: Verdict['reason'];
  readonly json: Buffer;
}

export type AuditRecord = Unreadable | AuditedChanges;

export function auditHead({ reason, detail }: Verdict, id: string): string {
  return JSON.stringify({ reason, detail, id }).slice(0, -1);
}

export function writeAudit(records: Observable<AuditRecord>, name: string): Observable<never> {
  return records.pipe(
    map((record) => {
      countAudit(record.reason);
      return 'json' in record ? record.json : Buffer.from(JSON.stringify(record));
    }),
    to(topic(name, { value: bytes, partitions: 1 })),
  );
}
