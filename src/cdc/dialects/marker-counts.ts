import type { Span } from '../../codecs/json-scan/span.ts';
import type { TableCount } from '../dialect.ts';
import { countIn } from './fields.ts';

export function totalOf(counts: readonly TableCount[]): number {
  let total = 0;
  for (const { count } of counts) total += count;
  return total;
}

/** Says so if a marker's total is more than its tables account for. Waiting for those alone could deliver a part. */
export function unlistedChanges(eventCount: Span, counts: readonly TableCount[]): string | undefined {
  const listed = totalOf(counts);
  const total = eventCount.isAbsent() ? listed : countIn(eventCount, 'event_count');
  return total > listed ? `its marker counts ${total} changes in all, but only ${listed} by table` : undefined;
}
