import type { Passed } from './messages.ts';

/** Holds the first transaction back until the initial snapshot is out. */
export interface Gate {
  /** When the first transaction was ready. The whole snapshot was in Kafka by then. */
  since: number | null;
  /** For each topic that has been heard from, the time up to which each partition has been read. */
  readonly topics: { readonly name: string; readonly readUpTo: number[] }[];
}

const FOR_GOOD = Number.MAX_SAFE_INTEGER;

export function notePassed(gate: Gate, { topic, partition, partitions, time }: Passed): void {
  let entry = gate.topics.find(({ name }) => name === topic);
  if (!entry) {
    entry = { name: topic, readUpTo: [] };
    gate.topics.push(entry);
  }
  while (entry.readUpTo.length < partitions) entry.readUpTo.push(-1);
  entry.readUpTo[partition] = Math.max(entry.readUpTo[partition], time ?? FOR_GOOD);
}

export function canOpen({ since, topics }: Gate, expected: readonly string[]): boolean {
  if (since === null) return false;
  return expected.every((topic) => topics.find(({ name }) => name === topic)?.readUpTo.every((time) => time >= since));
}
