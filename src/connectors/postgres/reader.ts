import type { SourceBatch, SourceContext, SourceReader } from '../../index.ts';
import type { MetricSpec } from '../../metrics.ts';
import type { Outgoing, Source } from './format/events.ts';
import { type PostgresOptions, slotName } from './options.ts';
import { BEGINNING, type LogPlace, type Position } from './position.ts';
import { publish, unpublished } from './setup/publication.ts';
import { checkReaches, checkServer, checkUnclaimed, createSlot, dropSlot, findSlot, takeOver } from './setup/slot.ts';
import { checkColumns, checkIdentity, findTable, placing, type Table } from './setup/tables.ts';
import {
  BEGIN_SNAPSHOT,
  holdTables,
  lastWithRows,
  outwaitTransactions,
  placeBeyondSnapshot,
  readRows,
} from './snapshot.ts';
import { ChangeStream } from './stream.ts';
import { Session } from './wire/session.ts';

const SLOT_LAG: MetricSpec = {
  name: 'tailrace_postgres_slot_lag_bytes',
  help: 'How much log Postgres has written beyond what the replication slot has confirmed.',
  label: 'slot',
};
const WATCH_MS = 2000;

type Batches = AsyncGenerator<SourceBatch<Outgoing, Position>>;

export class Reader implements SourceReader<Outgoing, Position> {
  readonly batches: Batches;
  preparing = true;
  readonly #context: SourceContext;
  readonly #control: Session;
  readonly #feed: Session;
  readonly #slot: string;
  readonly #source: Source;
  readonly #tables: Table[] = [];
  #position: Position;
  #stream: ChangeStream | undefined;
  #onCommit: ((position: Position) => void) | undefined;
  #watcher: ReturnType<typeof setInterval> | undefined;

  static async open(options: PostgresOptions, position: Position | undefined, context: SourceContext): Promise<Reader> {
    const reader = new Reader(options, position ?? BEGINNING, context);
    try {
      await reader.#connect(options, position === undefined);
      return reader;
    } catch (error) {
      await reader.close();
      throw error;
    }
  }

  private constructor(options: PostgresOptions, position: Position, context: SourceContext) {
    this.#context = context;
    this.#control = new Session(options.connection, 'plain');
    this.#feed = new Session(options.connection, context.untilCaughtUp ? 'plain' : 'replication');
    this.#slot = slotName(options, context.appId);
    const { prefix, times, heartbeats } = options;
    this.#source = { prefix, times, heartbeats, database: this.#control.database };
    this.#position = position;
    this.batches = context.untilCaughtUp ? this.#copyOnly() : this.#follow();
    context.signal.addEventListener('abort', this.close);
  }

  committed(position: Position): void {
    this.#onCommit?.(position);
    if (position.log) this.#stream?.confirm(position.log.lsn);
  }

  readonly close = async (): Promise<void> => {
    this.#context.signal.removeEventListener('abort', this.close);
    clearInterval(this.#watcher);
    this.#control.close();
    this.#feed.close();
  };

  /** Finds every reason to refuse before anything in the database is changed. */
  async #connect({ tables, uses = [] }: PostgresOptions, isNew: boolean): Promise<void> {
    const control = this.#control;
    await control.connect();
    const usesOf = (name: string): typeof uses => uses.filter(({ table }) => table === name);
    for (const name of new Set(tables)) {
      const table = await findTable(control, name).catch(placing(usesOf(name)[0]?.place));
      // Later on, a column that is missing has been dropped, which its reader has to follow.
      for (const { place, columns } of isNew ? usesOf(name) : [])
        await checkColumns(control, table, columns).catch(placing(place));
      this.#tables.push(table);
    }
    if (this.#context.untilCaughtUp) return this.#feed.connect();
    await checkServer(control);
    for (const table of this.#tables) await checkIdentity(control, table).catch(placing(usesOf(table.name)[0]?.place));
    if (isNew) await checkUnclaimed(control, this.#slot);
    await this.#feed.connect();
    this.#watcher = setInterval(() => this.#watch().catch((error) => this.#stream?.fail(error)), WATCH_MS);
  }

  async *#follow(): Batches {
    const [control, slot] = [this.#control, this.#slot];
    // Only the rightful reader can commit, so a deposed one gets no further, and leaves its successor alone.
    yield* this.#commit();
    const found = await takeOver(control, slot);
    const { log, copied } = this.#position;
    if (log) checkReaches(found, slot, control.database, log);
    else await dropSlot(control, slot);
    await publish(control, slot, this.#tables, copied);

    // A table that is no longer listed misses changes, and needs a new snapshot if it comes back.
    this.#move({ copied: copied.filter((oid) => this.#tables.some((table) => table.oid === oid)) });
    if (this.#uncopied.length > 0) {
      // A view needs all tables as of one moment to tell which TOASTed values the changes in between leave them with.
      if (this.#source.heartbeats && log?.lastCommit === null) this.#move({ copied: [] });
      this.#context.logger.info({ slot }, 'Taking a snapshot, once the transactions that are open in Postgres end');
      if (log) await outwaitTransactions(control);
      await this.#feed.rows(BEGIN_SNAPSHOT);
      // A slot's own snapshot cannot be had twice. A later one is brought to the same end by the changes in between.
      if (log) this.#move({ copiedAt: await placeBeyondSnapshot(this.#feed, control) });
      else this.#move({ log: { lsn: await createSlot(this.#feed, slot), lastCommit: null, unfinished: null } });
      yield* this.#copy();
      yield* this.#commit();
    }

    this.#stream = new ChangeStream(this.#feed, slot, this.#position.log as LogPlace, () => {
      this.preparing = false;
      this.#context.logger.info({ slot }, 'Streaming from Postgres');
    });
    for await (const [values, place] of this.#stream.read(
      control,
      this.#tables,
      this.#source,
      this.#position.copiedAt,
    )) {
      yield { values, position: this.#move({ log: place }) };
    }
  }

  /** A replay's position is thrown away, so it must not make or move a slot. */
  async *#copyOnly(): Batches {
    this.preparing = false;
    if (this.#uncopied.length === 0) return;
    await this.#feed.rows(BEGIN_SNAPSHOT);
    yield* this.#copy();
  }

  async *#copy(): Batches {
    // A second attempt would repeat rows of a table without a key for good, so those go first.
    const tables = this.#uncopied.sort((a, b) => Number(a.keyed) - Number(b.keyed));
    await holdTables(this.#feed, tables);
    const { log, copiedAt } = this.#position;
    const lsn = copiedAt ?? log?.lsn ?? 0n;
    // A later copy is whole only once the stream has caught up with it, which a marker then shows.
    const last = copiedAt === undefined ? await lastWithRows(this.#feed, tables) : undefined;
    for (const table of tables) {
      let rows = 0;
      const lastFlag = !last ? 'true' : table === last ? 'last' : 'last_in_data_collection';
      for await (const values of readRows(this.#feed, this.#control, table, this.#source, { lsn, lastFlag })) {
        rows += values.length;
        yield { values, position: this.#position };
      }
      yield { values: [], position: this.#move({ copied: [...this.#position.copied, table.oid] }) };
      this.#context.logger.info({ table: table.name, rows }, 'Copied a table');
    }
    await this.#feed.rows('COMMIT');
  }

  /** Goes on once the position is committed. */
  async *#commit(): Batches {
    const position = this.#move({});
    const committed = new Promise<void>((resolve) => {
      this.#onCommit = (latest) => latest === position && resolve();
    });
    yield { values: [], position };
    await committed;
  }

  #move(change: Partial<Position>): Position {
    this.#position = { ...this.#position, ...change };
    return this.#position;
  }

  get #uncopied(): Table[] {
    return this.#tables.filter(({ oid }) => !this.#position.copied.includes(oid));
  }

  async #watch(): Promise<void> {
    const stream = this.#stream;
    stream?.ping();
    const slot = await findSlot(this.#control, this.#slot);
    if (slot?.lagBytes != null) this.#context.gauge(SLOT_LAG, slot.lagBytes, this.#slot);
    // The stream itself says nothing when a table is dropped, or made anew under its name.
    const [gone] = stream ? await unpublished(this.#control, this.#slot, this.#tables) : [];
    if (gone) throw new Error(`The table ${gone.name} has left the publication.`);
  }
}
