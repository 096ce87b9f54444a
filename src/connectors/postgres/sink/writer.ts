import { type SinkContext, type SinkRecord, type SinkWriter, TailraceError } from '../../../index.ts';
import { jsonOf, writesOf } from '../../shared/writes.ts';
import { Session, sqlState } from '../wire/session.ts';
import { claimTable } from './claim.ts';
import { Ledger } from './ledger.ts';
import type { PostgresSinkOptions, TableName } from './options.ts';
import { DocumentTable, type RowWrite } from './table.ts';

/** Rejected values wait in memory until their transaction ends. Beyond this many, they are read again after it. */
const MAX_WAITING_REJECTIONS = 2000;

export async function openWriter<V>(
  name: TableName,
  options: PostgresSinkOptions<V>,
  context: SinkContext<V>,
): Promise<SinkWriter<V>> {
  const writer = new TableWriter(name, options, context);
  await writer.open().catch(async (error) => {
    await writer.close();
    throw error;
  });
  return writer;
}

/** Streams records into a Postgres transaction, which commits with the sink's place, and only after a `last` one. */
class TableWriter<V> implements SinkWriter<V> {
  readonly #options: PostgresSinkOptions<V>;
  readonly #context: SinkContext<V>;
  readonly #session: Session;
  readonly #table: DocumentTable;
  readonly #ledger: Ledger;
  /** The committed place. */
  #next = 0;
  /** The first offset of the open transaction, and how many records it has rejected. */
  #open: { readonly since: number; rejections: number } | undefined;

  constructor(name: TableName, options: PostgresSinkOptions<V>, context: SinkContext<V>) {
    this.#options = options;
    this.#context = context;
    this.#session = new Session(options.connection, 'plain');
    this.#table = new DocumentTable(this.#session, name);
    this.#ledger = new Ledger(this.#session, name, context.topicId);
    context.signal.addEventListener('abort', this.close);
  }

  async open(): Promise<void> {
    await this.#session.connect();
    const claimed = claimTable(this.#session, this.#table, this.#ledger, this.#context, this.#options.takeOver);
    this.#next = await claimed.catch(this.#explain);
  }

  write(records: readonly SinkRecord<V>[]): Promise<void> {
    return this.#write(records).catch(this.#explain);
  }

  async flush(): Promise<number | undefined> {
    return this.#open?.since;
  }

  readonly close = async (): Promise<void> => {
    this.#context.signal.removeEventListener('abort', this.close);
    this.#session.close();
  };

  async #write(records: readonly SinkRecord<V>[]): Promise<void> {
    await this.#repeatRejections(records.filter(({ offset }) => offset < this.#next));
    const fresh = records.filter(({ offset }) => offset >= this.#next);
    const whole = fresh.findLastIndex(({ value }) => this.#options.last?.(value) ?? true) + 1;
    if (whole > 0) {
      await this.#apply(fresh.slice(0, whole));
      await this.#commit(fresh[whole - 1].offset + 1);
    }
    if (whole < fresh.length) await this.#apply(fresh.slice(whole));
  }

  /** The table has these records already, but Kafka has not committed their audit. */
  async #repeatRejections(records: readonly SinkRecord<V>[]): Promise<void> {
    if (records.length === 0) return;
    const rejected = await this.#ledger.rejectedBetween(records[0].offset, records[records.length - 1].offset);
    const details = new Map(rejected.map(({ offset, detail }) => [offset, detail]));
    for (const record of records) {
      const detail = details.get(record.offset);
      if (detail !== undefined) this.#context.reject(record, detail);
    }
  }

  async #apply(records: readonly SinkRecord<V>[]): Promise<void> {
    // A constraint that waited for the commit could not be traced to its row.
    if (!this.#open) await this.#session.rows('BEGIN; SET CONSTRAINTS ALL IMMEDIATE');
    this.#open ??= { since: records[0].offset, rejections: 0 };
    const rejected: (SinkRecord<V> & { detail: string })[] = [];
    const reject = (record: SinkRecord<V>, detail: string): void => void rejected.push({ ...record, detail });
    const writes = writesOf(records, ({ value }) => this.#writeOf(value), reject);
    for (const { write, detail } of await this.#table.apply(writes)) reject(write.record, detail);
    if (rejected.length === 0) return;

    await this.#ledger.noteRejected(rejected);
    this.#open.rejections += rejected.length;
    if (this.#open.rejections > MAX_WAITING_REJECTIONS) return;
    for (const { detail, ...record } of rejected) this.#context.reject(record, detail);
  }

  async #commit(next: number): Promise<void> {
    await this.#ledger.advance(this.#next, next);
    await this.#session.rows('COMMIT');
    const rejections = this.#open?.rejections ?? 0;
    [this.#next, this.#open] = [next, undefined];
    if (rejections > MAX_WAITING_REJECTIONS)
      throw new Error(`${this.#table.sql} refused ${rejections} documents at once. They are read again for the audit.`);
  }

  #writeOf(value: V): RowWrite {
    const [identity, document] = [this.#options.key(value), this.#options.document(value)];
    if (typeof identity !== 'string') throw new TypeError('A key is a string.');
    return { identity, document: jsonOf(document) };
  }

  /** Turns what no retry can mend into an error that stops the application. */
  readonly #explain = (cause: Error): never => {
    const problem = `The user ${this.#session.user} cannot write the Postgres table ${this.#table.sql}: ${cause.message}.`;
    if (sqlState(cause) === '3F000') throw new TailraceError('INVALID_SETTING', `${problem} Create it.`, { cause });
    if (sqlState(cause) !== '42501') throw cause;
    const fix =
      'Grant it CREATE on the schema, or all privileges on the table, tailrace_sinks and tailrace_rejections.';
    throw new TailraceError('ACCESS_DENIED', `${problem} ${fix}`, { cause });
  };
}
