import type { Clock } from '../../src/clock.ts';
import type { Topology } from '../../src/index.ts';
import type { LoadedRecord } from '../../src/kafka/raw-record.ts';
import type { asText } from '../support/embedded.ts';

export type Output = (topic: string) => ReturnType<typeof asText>[];

/** A job to put through faults. Every file in scenarios/ exports one by default. */
export interface Scenario {
  readonly name: string;
  /** How many seeds it gets in `npm test`. */
  readonly seeds: number;
  make(random: () => number, clock: Clock): Trial;
}

export interface Trial {
  readonly topology: Topology;
  readonly settings?: Record<string, string>;
  /** The input topics, with their partition counts. */
  readonly topics: Record<string, number>;
  /** Appended a group at a time while the faults go on. */
  readonly input: readonly (readonly LoadedRecord[])[];
  /** Whether all the output that is due has come. */
  isDone(output: Output): boolean;
  /** Compares the committed output with a model, and throws if they differ. */
  check(output: Output): void;
}
