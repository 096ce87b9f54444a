import { currentRecord, type InputTopic, type Logger, type SideOutput, topic } from '../../index.ts';
import type { CdcRecord, Dialect } from '../dialect.ts';
import type { Format } from '../dialects/index.ts';
import type { AuditRecord } from './audit.ts';
import type { Piece, Release } from './messages.ts';

/** What the stages of one assembly share. */
export interface Setup {
  readonly name: string;
  /** Undefined for a dialect of the user's own. */
  readonly format: Format | undefined;
  readonly dialect: Dialect;
  readonly topics: readonly string[];
  readonly markers: string;
  readonly ordered: boolean;
  readonly notices: boolean;
  readonly timeoutMs: number;
  readonly holds: boolean;
  /** What the stages that read send on to be collected. */
  readonly pieces: SideOutput<Piece>;
  /** What goes to the last stage, from collection or straight from reading. */
  readonly finished: SideOutput<Release>;
  readonly audit: SideOutput<AuditRecord>;
  readonly auditTopic: string;
  /** How many tables are waited for. */
  readonly tableCount: number;
  waitsFor(table: string): boolean;
  warnOnce(message: string, logger: Logger): void;
}

export function waitedTables(
  dialect: Dialect,
  topics: readonly string[],
  tables?: readonly string[],
): Setup['waitsFor'] {
  // GoldenGate's markers leave the schema out, which the setting may name.
  const listed = tables?.map((table) => table.toLowerCase());
  const known = new Map<string, boolean>();
  return (table) => {
    let waited = known.get(table);
    if (waited === undefined) {
      waited =
        listed?.some((name) => `.${name}`.endsWith(`.${table.toLowerCase()}`)) ??
        topics.some((name) => dialect.isTopicOf(table, name));
      known.set(table, waited);
    }
    return waited;
  };
}

class AmbientRecord implements CdcRecord {
  readonly topic: string;
  readonly value: Buffer;

  constructor(name: string, value: Buffer) {
    this.topic = name;
    this.value = value;
  }

  get key(): Buffer | null {
    return currentRecord().key;
  }

  header(name: string): Uint8Array | null | undefined {
    return currentRecord().headers.findLast((header) => header[0] === name)?.[1];
  }
}

/** A topic whose records a dialect reads. */
export function dialectTopic<T>(name: string, read: (record: CdcRecord) => T): InputTopic<unknown, T> {
  return topic(name, { value: { decode: (bytes) => read(new AmbientRecord(name, bytes)) } });
}

/** Compares log positions, or ids, that are decimal digits. Any other text gets an order too, if an arbitrary one. */
export function isBefore(a: string, b: string): boolean {
  return a.length === b.length ? a < b : a.length < b.length;
}
