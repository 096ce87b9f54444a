import { hash } from 'node:crypto';
import { parseExact } from '../../codecs/exact-json.ts';
import { counter } from '../../index.ts';
import { Builder, keyOf, Withheld } from './builder.ts';
import type { Layout } from './layout.ts';
import type { Rows } from './rows.ts';
import type { Cursor, Running, Setup } from './state.ts';
import type { Touched } from './touched.ts';

/** 132 bits. */
const DIGEST_CHARACTERS = 22;
/** Of a document, these cost about as much as reading a row. */
const CHARACTERS_PER_ROW = 256;
const WITHHELD = 'withheld';

const countWithheld = counter({
  name: 'tailrace_documents_withheld_total',
  help: 'Documents that were audited rather than written.',
  label: 'reason',
});

/** Brings the documents level with the rows, which must stay as they are until it has finished. */
export class Writer {
  readonly #setup: Setup;
  readonly #context: Running;
  readonly #rows: Rows;
  readonly #touched: Touched;
  #compiled: { readonly layout: Layout; readonly builder: Builder } | undefined;

  constructor(setup: Setup, context: Running, rows: Rows, touched: Touched) {
    this.#setup = setup;
    this.#context = context;
    this.#rows = rows;
    this.#touched = touched;
  }

  /** Works for about as long as reading `budget` rows takes, and returns what is left of that. */
  write(layout: Layout, cursor: Cursor, budget: number): number {
    let left = budget;
    while (left > 0) {
      cursor.climb ??= this.#touched.takeClimb(layout);
      if (!cursor.climb) break;
      const [count, rest] = this.#touched.climb(layout, cursor.climb);
      cursor.climb = rest;
      left -= 1 + count;
    }
    while (left > 0) {
      const id = this.#touched.takeRoot();
      if (id === undefined) break;
      // A rebuild will come to every root that is left.
      left -= cursor.rebuild && this.#rows.get(layout.root, id) ? 1 : this.#refresh(layout, id, cursor);
    }
    while (left > 0 && cursor.rebuild) {
      const ids = this.#rows.scan(layout.root, cursor.rebuild.after);
      if (ids.length === 0) cursor.rebuild = undefined;
      for (let i = 0; i < ids.length && left > 0; i++) {
        left -= this.#refresh(layout, ids[i], cursor);
        cursor.rebuild = { after: ids[i] };
      }
    }
    if (left > 0) this.#finish(cursor);
    return left;
  }

  /** Writes a root's document if it differs from the last one. Returns the cost. */
  #refresh(layout: Layout, id: string, cursor: Cursor): number {
    if (this.#compiled?.layout !== layout) this.#compiled = { layout, builder: new Builder(layout, this.#rows) };
    const { builder } = this.#compiled;
    const { written } = this.#context.shared;
    const row = this.#rows.get(layout.root, id);
    const last = written.get(id);
    if (!row && !last) return 1;
    const [key, lastDigest, withheld] = last ?? [keyOf(layout.root, row as readonly string[]), ''];

    let json: string | undefined;
    try {
      json = row && this.#checkSize(builder.build(row));
    } catch (error) {
      if (!(error instanceof Withheld)) throw error;
      written.set(id, [key, lastDigest, WITHHELD]);
      this.#withhold(key, error, cursor);
      return 1 + builder.rowsRead + this.#setup.maxBytes / CHARACTERS_PER_ROW;
    }

    const digest = json === undefined ? '' : hash('sha256', json, 'base64').slice(0, DIGEST_CHARACTERS);
    if (withheld) this.#context.emit({ kind: 'withheld', key, why: null });
    if (json === undefined) written.delete(id);
    else if (withheld || digest !== lastDigest) written.set(id, [key, digest]);
    if (digest !== lastDigest) {
      this.#release(false, cursor);
      const { transaction } = cursor;
      this.#context.shared.newest.set({ kind: 'document', key, json: json ?? null, transaction, last: false });
    }
    return 2 + (row ? builder.rowsRead : 0) + (json?.length ?? 0) / CHARACTERS_PER_ROW;
  }

  #checkSize(json: string | undefined): string | undefined {
    const { maxBytes } = this.#setup;
    if (json === undefined || json.length * 3 <= maxBytes || Buffer.byteLength(json) <= maxBytes) return json;
    throw new Withheld('oversized', `It has ${Buffer.byteLength(json)} bytes, and the limit is ${maxBytes}.`);
  }

  #withhold(key: string, { reason, message }: Withheld, { transaction }: Cursor): void {
    const detail = `The document is not written, so any earlier one stays. ${message}`;
    countWithheld(reason);
    this.#context.emitTo(this.#setup.audit, { reason, detail, id: transaction, key: parseExact(key) });
    this.#context.emit({ kind: 'withheld', key, why: message });
  }

  #release(last: boolean, { timestamp }: Cursor): void {
    const newest = this.#context.shared.newest.get();
    if (newest) this.#context.emit(last ? { ...newest, last } : newest, timestamp);
  }

  #finish(cursor: Cursor): void {
    this.#release(true, cursor);
    this.#context.shared.newest.clear();
    cursor.documents = 'current';
  }
}
