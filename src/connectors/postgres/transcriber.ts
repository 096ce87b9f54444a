import { TailraceError } from '../../errors.ts';
import {
  beginMarker,
  type EventWriter,
  endMarker,
  heartbeat,
  type Outgoing,
  type Transaction,
} from './format/events.ts';
import { type LogPlace, lsnText, type Unfinished } from './position.ts';
import { START_OVER } from './setup/slot.ts';
import type { Message } from './wire/pgoutput.ts';

/** Turns the log's messages into records, and knows the place after each, inside a transaction too. */
export class Transcriber {
  /** By oid, the tables that are captured, as the log last described them. */
  readonly tables: Map<number, EventWriter> = new Map();
  #lsn: bigint;
  #lastCommit: bigint | null;
  #unfinished: Unfinished | null;
  #transaction: Transaction | undefined;
  /** How many messages of this transaction an earlier connection dealt with and this one has yet to pass over. */
  #repeats = 0;

  constructor({ lsn, lastCommit, unfinished }: LogPlace) {
    this.#lsn = lsn;
    this.#lastCommit = lastCommit;
    this.#unfinished = copyOf(unfinished);
  }

  get place(): LogPlace {
    return { lsn: this.#lsn, lastCommit: this.#lastCommit, unfinished: copyOf(this.#unfinished) };
  }

  take(message: Exclude<Message, { kind: 'relation' }>, out: Outgoing[]): void {
    if (message.kind === 'keepalive') {
      if (!this.#unfinished && message.lsn > this.#lsn) this.#lsn = message.lsn;
      return;
    }
    if (message.kind === 'begin') return this.#begin(message);
    const [transaction, unfinished] = [this.#transaction as Transaction, this.#unfinished as Unfinished];
    if (message.kind === 'commit') {
      if (transaction.total > 0) {
        out.push(endMarker(transaction, message.endLsn));
        this.#lastCommit = message.endLsn;
      }
      this.#lsn = message.endLsn;
      this.#unfinished = null;
      return;
    }
    if (this.#repeats > 0) {
      this.#repeats--;
      return;
    }
    unfinished.messages++;
    for (const oid of message.kind === 'truncate' ? message.oids : [message.oid]) {
      const table = this.tables.get(oid);
      if (!table) continue;
      if (transaction.total === 0) out.push(beginMarker(transaction, message.lsn));
      if (message.kind === 'truncate') table.truncate(transaction, message.lsn, out);
      else table.change(transaction, message, out);
    }
  }

  /** Writes a heartbeat if the log has been read beyond `lsn`, and no marker says so. */
  beatBeyond(lsn: bigint, out: Outgoing[]): void {
    if (this.#unfinished || this.#lsn <= lsn || (this.#lastCommit ?? 0n) > lsn) return;
    out.push(...heartbeat(this.#lsn, this.#lastCommit === null));
    this.#lastCommit = this.#lsn;
  }

  #begin({ xid, micros, commitLsn }: Extract<Message, { kind: 'begin' }>): void {
    this.#unfinished ??= { commitLsn, messages: 0, counts: new Map() };
    const { messages, counts, commitLsn: expected } = this.#unfinished;
    if (commitLsn !== expected) {
      const problem = `Postgres did not send the rest of the transaction that committed at ${lsnText(expected)}.`;
      throw new TailraceError('INPUT_LOST', `${problem} ${START_OVER}`);
    }
    let total = 0;
    for (const count of counts.values()) total += count;
    this.#repeats = messages;
    this.#transaction = { xid, micros: String(micros), lastCommit: this.#lastCommit, counts, total };
  }
}

function copyOf(unfinished: Unfinished | null): Unfinished | null {
  return unfinished && { ...unfinished, counts: new Map(unfinished.counts) };
}
