import type { Observable, OperatorFunction } from 'rxjs';
import { type Keyed, process, typeOf } from '../../index.ts';
import type { Notice } from '../notice.ts';
import { Applier } from './applier.ts';
import { Gaps } from './gaps.ts';
import type { Input, Output } from './messages.ts';
import { TransactionRecord } from './records.ts';
import { Rows } from './rows.ts';
import { Schema } from './schema.ts';
import { type Cursor, firstCursor, type Running, type Setup, storesOf } from './state.ts';
import { Touched } from './touched.ts';
import { Writer } from './writer.ts';

/** A turn ends once it has read or written about this many rows. It applies at least one whole record. */
const ROWS_PER_TURN = 1024;
/** How soon a restart with another view or other settings takes effect, when no change comes. */
const PULSE_MS = 5000;

/**
 * One task that applies whole transactions to the stored rows, and between them writes the documents that they touched.
 * All that it has yet to do is state, so it can stop after any turn.
 */
export function maintainView(
  name: string,
  setup: Setup,
): OperatorFunction<Keyed<string, Input>, Keyed<string, Output>> {
  let engine: Engine | undefined;
  const engineOf = (context: Running): Engine => {
    if (engine?.context !== context) engine = new Engine(setup, context);
    return engine;
  };
  return (inputs): Observable<Keyed<string, Output>> =>
    inputs.pipe(
      process({
        name: `${name}.view`,
        shared: storesOf(name),
        emits: typeOf<Output>(),
        sideOutputs: [setup.audit],
        eventClock: false,
        onValue: (input, context) => engineOf(context).onInput(input),
        onTimer: ({ label }, context) => engineOf(context).onTimer(label),
      }),
    );
}

class Engine {
  readonly context: Running;
  readonly #setup: Setup;
  readonly #schema: Schema;
  readonly #applier: Applier;
  readonly #writer: Writer;
  readonly #gaps: Gaps;
  #budget = 0;

  constructor(setup: Setup, context: Running) {
    const rows = new Rows(context.shared.rows, context.shared.indexes);
    const touched = new Touched(context.shared.touched, rows);
    this.context = context;
    this.#setup = setup;
    this.#schema = new Schema(setup, context);
    this.#applier = new Applier(setup, context, this.#schema, rows, touched);
    this.#writer = new Writer(setup, context, rows, touched);
    this.#gaps = new Gaps(setup, context);
  }

  onInput(input: Input): void {
    const { shared, timestamp } = this.context;
    const cursor = shared.cursor.get() ?? this.#begin();
    if (!('notice' in input)) cursor.timestamp = timestamp;
    if (!('notice' in input) || input.notice !== 'gap' || this.#gaps.admit(input, cursor)) shared.backlog.push(input);
    this.#work(cursor);
  }

  onTimer(label: string): void {
    const cursor = this.context.shared.cursor.get() as Cursor;
    if (label === 'pulse') this.#pulse();
    if (label === 'write' && cursor.documents === 'owed') cursor.documents = 'due';
    this.#work(cursor);
  }

  #begin(): Cursor {
    this.#pulse();
    return { ...firstCursor(), timestamp: this.context.timestamp };
  }

  #pulse(): void {
    const { timers } = this.context;
    if (!timers.inputEnded) timers.set('wall', timers.now('wall') + PULSE_MS, 'pulse');
  }

  #work(cursor: Cursor): void {
    this.#schema.load(cursor);
    this.#budget = ROWS_PER_TURN;
    while (this.#budget > 0 && this.#step(cursor)) this.#budget--;
    if (this.#budget <= 0) this.context.timers.nextTurn();
    this.context.shared.cursor.set(cursor);
  }

  /** Returns whether there was anything to do. */
  #step(cursor: Cursor): boolean {
    const { backlog } = this.context.shared;
    if (cursor.sweeps.length > 0) {
      this.#budget -= this.#applier.sweep(cursor);
    } else if (cursor.documents === 'due' && isWhole(cursor)) {
      this.#budget = this.#writer.write(this.#schema.layout, cursor, this.#budget);
    } else if (cursor.progress && cursor.documents === 'current') {
      this.context.emit({ kind: 'progress', progress: cursor.progress });
      cursor.progress = undefined;
    } else {
      const input = backlog.length > 0 ? backlog.at(0) : undefined;
      if (!input) return false;
      return 'notice' in input
        ? this.#takeNotice(input, cursor)
        : this.#takeRecord(new TransactionRecord(input), cursor);
    }
    return true;
  }

  #takeNotice(notice: Notice, cursor: Cursor): boolean {
    if (notice.notice === 'progress') {
      cursor.progress = { count: notice.count, position: notice.position };
    } else if (notice.notice === 'gap') {
      if (catchesUp(cursor)) return true;
      if (!this.#gaps.pass(notice, cursor)) return false;
    } else if (cursor.inSnapshot) {
      this.#applier.endSnapshot(cursor);
      cursor.inSnapshot = false;
      cursor.transaction = null;
      cursor.documents = 'due';
    }
    this.context.shared.backlog.shift();
    return true;
  }

  #takeRecord(record: TransactionRecord, cursor: Cursor): boolean {
    const { id, part } = record;
    if ((id === null || part) && catchesUp(cursor)) return true;
    cursor.started = true;
    cursor.inSnapshot ||= id === null;
    cursor.inTransaction = true;
    for (let count = 0, change = record.nextChange(); change; change = record.nextChange(), this.#budget--) {
      if (++count <= cursor.applied) continue;
      this.#applier.apply(change, cursor);
      cursor.applied = count;
      if (cursor.sweeps.length > 0) return true;
    }
    this.context.shared.backlog.shift();
    cursor.applied = 0;
    if (part && part.index < part.count - 1) return true;

    cursor.inTransaction = false;
    cursor.transaction = id;
    if (id !== null) this.#applier.endTransaction(cursor);
    if (this.#setup.everyVersion || cursor.inSnapshot) cursor.documents = 'due';
    else if (cursor.documents === 'current') {
      // The timer fires once the runtime pauses for breath, so transactions share a write only while they queue up.
      cursor.documents = 'owed';
      this.context.timers.set('wall', this.context.timers.now('wall'), 'write');
    }
    return true;
  }
}

/** Whether the stored rows are a state that the database held. */
function isWhole({ inSnapshot, inTransaction }: Cursor): boolean {
  return !inSnapshot && !inTransaction;
}

/** Has what is owed written first, before something that may keep the rows from being whole for long. */
function catchesUp(cursor: Cursor): boolean {
  if (cursor.documents !== 'owed' || !isWhole(cursor)) return false;
  cursor.documents = 'due';
  return true;
}
