import type { Span } from '../../codecs/json-scan/span.ts';
import type { TableCount } from '../dialect.ts';
import { countIn } from './fields.ts';

/** Says so if a marker's total is more than its tables account for. Waiting for those alone could deliver a part. */
export function unlistedChanges(eventCount: Span, counts: readonly TableCount[]): string | undefined {
  if (eventCount.isAbsent()) return undefined;
  let listed = 0;
  for (const { count } of counts) listed += count;
  const total = countIn(eventCount, 'event_count');
  return total > listed ? `its marker counts ${total} changes in all, but only ${listed} by table` : undefined;
}
