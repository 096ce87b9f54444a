import { Memory, Span } from '../../codecs/json-scan/span.ts';
import type { ChangeEvent } from '../dialect.ts';
import { countDuplicate, type Verdict } from './audit.ts';
import { recall } from './finished.ts';
import type { HeldChange } from './pending.ts';
import { isBefore } from './setup.ts';
import { type Collecting, ENDED, type Outcome } from './stores.ts';

// A change that comes after its transaction has ended was nearly always sent twice. This tells those from the rest.

const scratch = new Span(new Memory());

/** 24 bits, which keep the memory of finished transactions small. */
export function fingerprint({ ordinal, place, json }: ChangeEvent): number {
  scratch.memory.load(json);
  scratch.start = scratch.memory.start;
  scratch.end = scratch.memory.end;
  const low = typeof ordinal === 'number' ? ordinal : Number(BigInt.asUintN(32, ordinal));
  return Math.imul(scratch.hash() ^ Math.imul(low, 0x85ebca6b) ^ (place ?? 0), 0x9e3779b1) >>> 8;
}

/** Whether what commits after this position can be part of the finished transaction, and not of one that reuses its id. */
export function mayBelongTo(commitsAfter: string | null, [, position]: Outcome): boolean {
  return !(position && commitsAfter && isBefore(position, commitsAfter));
}

/** Whether an ordinal is among those of a delivered transaction that was too large to keep fingerprints of. */
export function isWithin(ordinal: HeldChange['ordinal'], [, , ended, trace]: Outcome): boolean {
  return ended === ENDED.delivered && typeof trace === 'string' && BigInt(ordinal) <= BigInt(trace);
}

/** Counts the changes that were sent twice, and returns the others. Any transaction that had the id may own one. */
export function withoutRepeats(changes: readonly ChangeEvent[], { shared, key }: Collecting): ChangeEvent[] {
  return changes.filter((change) => {
    const repeats = recall(shared, key, (outcome) => had(outcome, change)) !== undefined;
    if (repeats) countDuplicate('change');
    return !repeats;
  });
}

function had(outcome: Outcome, change: ChangeEvent): boolean {
  const trace = outcome[3];
  if (typeof trace !== 'string') return trace.includes(fingerprint(change));
  return mayBelongTo(change.commitsAfter, outcome) && isWithin(change.ordinal, outcome);
}

export function verdictOnStragglers([, , ended]: Outcome): Verdict {
  if (ended === ENDED.incomplete)
    return { reason: 'late', detail: 'These came after their transaction was quarantined.' };
  const detail =
    ended === ENDED.delivered
      ? 'These came after their transaction was delivered with every change that its marker counts.'
      : 'These came after their transaction was found to be inconsistent.';
  return { reason: 'inconsistent', detail };
}
