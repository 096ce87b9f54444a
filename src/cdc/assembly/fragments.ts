import type { CommitEvent, FragmentEvent, TableCount } from '../dialect.ts';
import { isBefore } from './setup.ts';

interface Tally extends TableCount {
  count: number;
  /** The last place in the log that has been counted, where markers list them. */
  upTo: string;
}

/** What the fragments of a transaction add up to so far. */
export interface Fragments {
  readonly tallies: readonly Tally[];
  readonly contradiction: string | null;
}

export function withFragment(earlier: Fragments | undefined, next: FragmentEvent | CommitEvent): Fragments {
  const tallies = earlier?.tallies.map((tally) => ({ ...tally })) ?? [];
  for (const { table, count, places } of next.counts) {
    let tally = tallies.find((entry) => entry.table === table);
    if (!tally) {
      tally = { table, count: 0, upTo: '' };
      tallies.push(tally);
    }
    // After a crash, what earlier fragments counted is counted again. Only its places give that away.
    const { upTo } = tally;
    tally.count += count - (places?.filter((place) => !isBefore(upTo, place)).length ?? 0);
    tally.upTo = places?.reduce((a, b) => (isBefore(a, b) ? b : a), upTo) ?? upTo;
  }
  return { tallies, contradiction: earlier?.contradiction ?? next.contradiction ?? null };
}
