import type { RecordTemplate, Shift } from './bank.ts';
import type { BenchBroker, PartitionCounts } from './broker.ts';
import type { Figures } from './results.ts';

export type Emit = (record: Omit<RecordTemplate, 'event' | 'line'>, shift: Shift) => void;

/** What a check of an output topic found. Output that more time cannot mend is thrown as an error instead. */
export interface Verdict {
  /** In words, if anything is still to come. */
  readonly missing?: string;
  /** By partition, the offset of the last record. */
  readonly lastOffsets: readonly number[];
  /** What was counted in it. */
  readonly figures?: Figures;
}

/** The input of a topology, and its right output. It is made of units: transactions, or single records. */
export interface Workload {
  /** A bundled one's name, or a module's path. */
  readonly topology: string;
  /** The Java class and its job. By default, Peer and the topology's name. */
  readonly peer?: readonly [main: string, job: string];
  readonly description: string;
  /** Goes in front of the input topics' names, and differs between workloads that differ. */
  readonly prefix: string;
  /** Without the prefix. */
  readonly topics: PartitionCounts;
  readonly units: number;
  readonly records: number;
  /** The topology's settings, but for `output`. */
  readonly settings: Readonly<Record<string, string>>;
  /** Whether tailrace writes one partition, in order. The peer never does. */
  readonly ordered: boolean;
  /** How much longer than usual the output may stand still. */
  readonly silentMs?: number;
  generate(unit: number, emit: Emit): void;
  /** Reads the output through kcat. */
  check(broker: BenchBroker, output: string, ordered: boolean): Promise<Verdict>;
}

export const PARTITIONS = 4;

/** The topics of a Postgres database as Debezium writes them, and the settings that assemble its transactions. */
export function debeziumInput(
  prefix: string,
  tables: readonly string[],
  markers: string,
): Pick<Workload, 'prefix' | 'topics' | 'settings'> {
  return {
    prefix,
    topics: { [markers]: 1, ...Object.fromEntries(tables.map((topic) => [topic, PARTITIONS])) },
    settings: {
      format: 'debezium-postgres',
      topics: tables.map((topic) => prefix + topic).join(),
      markers: prefix + markers,
    },
  };
}

export function inputTopics({ prefix, topics }: Workload): PartitionCounts {
  return Object.fromEntries(Object.entries(topics).map(([name, partitions]) => [prefix + name, partitions]));
}

export function inWords(count: number): string {
  return count.toLocaleString('en-US');
}
