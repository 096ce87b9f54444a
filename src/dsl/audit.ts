import { type CapturedRecord, toCaptured } from '../capture/record.ts';
import type { MetricSpec } from '../metrics.ts';
import type { RawFields, Reading } from './reading.ts';

/**
 * A record that a source's codecs could not read, with its bytes and place.
 *
 * @example
 * const unreadable = sideOutput<Unreadable>();
 * source(clicks, { unreadable });
 */
export interface Unreadable {
  readonly reason: 'unreadable';
  readonly detail: string;
  readonly record: CapturedRecord;
}

export const TOMBSTONES: MetricSpec = {
  name: 'tailrace_tombstones_total',
  help: 'Records without a value that a source passed over.',
  label: 'topic',
};

export function captureTurn({ place, offset, timestamp }: Reading, raw: RawFields): CapturedRecord {
  const { topic = '', partition = -1 } = place ?? {};
  return toCaptured({
    topic,
    partition,
    offset,
    timestamp,
    key: raw.key(),
    value: raw.value(),
    headers: raw.headers(),
  });
}
