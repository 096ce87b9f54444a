import { describeTable } from './format/catalog.ts';
import { EventWriter, type Outgoing, type Source } from './format/events.ts';
import { type LogPlace, lsnText } from './position.ts';
import type { Table } from './setup/tables.ts';
import { Transcriber } from './transcriber.ts';
import { CopyFlow } from './wire/flow.ts';
import { decodeMessage, type Message, statusUpdate } from './wire/pgoutput.ts';
import { quoted, type Session } from './wire/session.ts';

/** How often the position moves when only other tables are written. */
const IDLE_MS = 1000;
/** Postgres is asked for a reply every few seconds. This many idle waits without one mean that it is cut off. */
const MAX_SILENT_WAITS = 90;

/** The slot's changes, from a committed place on. */
export class ChangeStream {
  readonly #flow: CopyFlow<Message>;
  readonly #start: LogPlace;
  #confirmed: bigint;
  #started = false;

  constructor(feed: Session, slot: string, start: LogPlace, onStart: () => void) {
    const options = `proto_version '1', publication_names '${quoted(slot)}'`;
    const command = `START_REPLICATION SLOT ${quoted(slot)} LOGICAL ${lsnText(start.lsn)} (${options})`;
    this.#start = start;
    this.#confirmed = start.lsn;
    feed.client.connection.once('replicationStart', () => {
      this.#started = true;
      this.ping();
      onStart();
    });
    this.#flow = feed.client.query(new CopyFlow(feed, command, decodeMessage));
  }

  confirm(lsn: bigint): void {
    this.#confirmed = lsn;
    if (this.#started) this.#flow.send(statusUpdate(lsn, false));
  }

  /** Shows that this end is alive, even while Kafka holds it up. */
  ping(): void {
    if (this.#started) this.#flow.send(statusUpdate(this.#confirmed, true));
  }

  fail(error: unknown): void {
    this.#flow.handleError(error);
  }

  async *read(
    control: Session,
    tables: readonly Table[],
    source: Source,
    copiedAt: bigint | undefined,
  ): AsyncGenerator<[Outgoing[], LogPlace]> {
    const transcriber = new Transcriber(this.#start);
    if (source.heartbeats && this.#start.lastCommit === null) {
      const first: Outgoing[] = [];
      transcriber.beatBeyond(0n, first);
      yield [first, transcriber.place];
    }
    let last = { lsn: -1n, at: 0 };
    for (let silentWaits = 0; silentWaits < MAX_SILENT_WAITS; ) {
      const messages = await this.#flow.take(IDLE_MS);
      if (!messages) throw new Error('Postgres ended the stream.');
      silentWaits = messages.length === 0 ? silentWaits + 1 : 0;

      const records: Outgoing[] = [];
      // A Postgres that is shutting down waits until all of its log is confirmed.
      let urgent = false;
      for (const message of messages) {
        if (message.kind === 'relation') {
          const table =
            tables.find(({ oid }) => oid === message.oid) ?? tables.find(({ name }) => name === message.name);
          if (!table) continue;
          const shape = await describeTable(control, table, source.times, message.columns);
          transcriber.tables.set(message.oid, new EventWriter(source, table, shape));
        } else {
          urgent ||= message.kind === 'keepalive' && message.urgent;
          transcriber.take(message, records);
        }
      }
      const isDue = urgent || Date.now() - last.at >= IDLE_MS;
      if (copiedAt !== undefined) transcriber.beatBeyond(copiedAt, records);
      if (source.heartbeats && isDue) transcriber.beatBeyond(transcriber.place.lastCommit ?? 0n, records);
      const { place } = transcriber;
      if (records.length > 0 || (place.lsn !== last.lsn && isDue)) {
        last = { lsn: place.lsn, at: Date.now() };
        yield [records, place];
      }
      if (urgent) this.confirm(this.#confirmed);
    }
    throw new Error('Postgres has stopped answering.');
  }
}
