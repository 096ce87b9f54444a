import type { TableCount } from '../dialect.ts';
import { countOf, isAbsent, type Raw } from './fields.ts';

/** Says so if a marker's total is more than its tables account for. Waiting for those alone could deliver a part. */
export function unlistedChanges(eventCount: Raw, counts: readonly TableCount[]): string | undefined {
  if (isAbsent(eventCount)) return undefined;
  let listed = 0;
  for (const { count } of counts) listed += count;
  const total = countOf(eventCount, 'event_count');
  return total > listed ? `its marker counts ${total} changes in all, but only ${listed} by table` : undefined;
}
