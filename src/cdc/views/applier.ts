import type { Logger } from '../../index.ts';
import { isSameList, START_AFRESH } from './catalog.ts';
import { deletedId, idIn, newId } from './keys.ts';
import type { Table } from './layout.ts';
import { type Image, imageOf, type RawChange } from './records.ts';
import type { Rows } from './rows.ts';
import type { Schema } from './schema.ts';
import { pageUnder } from './sets.ts';
import type { Cursor, Running, Setup, Stores, Sweep } from './state.ts';
import type { Touched } from './touched.ts';
import { badView, mayBeSameTable } from './tree.ts';
import { UNKNOWN, type Values } from './values.ts';

const DISPLACED = 'row:';
const COPIED = 'copy:';
const NEVER_SENT =
  'A row has changed that the view has never been sent. If the topics do not go back to a snapshot, the documents lack rows until one is taken';
const SENT_AGAIN = `A snapshot has sent a row again. If the topics lack changes from before it, as after a new replication slot, rows that were deleted meanwhile stay in the documents. In that case, ${START_AFRESH}`;

/** Applies changes to the stored rows, and notes what they touch. */
export class Applier {
  readonly #setup: Setup;
  readonly #stores: Stores;
  readonly #schema: Schema;
  readonly #rows: Rows;
  readonly #touched: Touched;
  readonly #logger: Logger;
  readonly #warned = new Set<string>();

  constructor(setup: Setup, { shared, logger }: Running, schema: Schema, rows: Rows, touched: Touched) {
    this.#setup = setup;
    this.#stores = shared;
    this.#logger = logger;
    this.#schema = schema;
    this.#rows = rows;
    this.#touched = touched;
  }

  /** A truncate only adds a sweep, which has to be done before the next change. */
  apply(change: RawChange, cursor: Cursor): void {
    const table = this.#schema.layout.tables.get(change.table);
    if (!table) return this.#checkSpelling(change.table);
    if (change.op === 'truncate') cursor.sweeps.push({ kind: 'truncate', table: change.table });
    else if (change.op === 'delete') this.#delete(table, change, cursor);
    else if (change.after)
      this.#upsert(this.#schema.follow(table, change, change.after, cursor), change, change.after, cursor);
  }

  endTransaction(cursor: Cursor): void {
    const { deleted, displaced } = this.#stores;
    deleted.clear();
    if (displaced.size > 0) cursor.sweeps.push({ kind: 'clear', store: 'displaced', prefix: DISPLACED });
  }

  endSnapshot(cursor: Cursor): void {
    if (this.#stores.displaced.size > 0) cursor.sweeps.push({ kind: 'clear', store: 'displaced', prefix: COPIED });
  }

  /** Does a page of the first sweep, and returns its size. */
  sweep(cursor: Cursor): number {
    const [sweep] = cursor.sweeps;
    const page = this.#sweepPage(sweep, cursor);
    if (page.length === 0) cursor.sweeps.shift();
    else if (sweep.kind !== 'clear') cursor.sweeps[0] = { ...sweep, after: page.at(-1) };
    return page.length;
  }

  #sweepPage(sweep: Sweep, cursor: Cursor): string[] {
    if (sweep.kind === 'clear') {
      const page = pageUnder(this.#stores[sweep.store], sweep.prefix);
      for (const key of page) this.#stores[sweep.store].delete(sweep.prefix + key);
      return page;
    }
    const table = this.#schema.layout.tables.get(sweep.table) as Table;
    const ids = this.#rows.scan(table, sweep.after);
    for (const id of ids) {
      if (sweep.kind === 'truncate') this.#copyOf(table, id, cursor);
      if (sweep.kind === 'index') this.#rows.index(table, id);
      else this.#replace(table, id, this.#rows.get(table, id), undefined, cursor);
    }
    return ids;
  }

  /** Returns the row that it has taken out. */
  #remove(table: Table, id: string, change: RawChange, cursor: Cursor): Values | undefined {
    this.#copyOf(table, id, cursor);
    const rows = this.#rowsWith(table, id);
    const current = rows.at(-1);
    const [gone] = rows.splice(Math.max(indexOfImage(table, rows, change.before), 0), 1);
    this.#keep(table, id, current, rows, cursor);
    return gone;
  }

  /** A change of key comes as a delete and then an insert, which lacks the TOASTed values that have stayed the same. */
  #delete(table: Table, change: RawChange, cursor: Cursor): void {
    const gone = table.idColumns.length > 0 && this.#remove(table, deletedId(table, change), change, cursor);
    if (!gone && !cursor.inSnapshot) this.#warn(NEVER_SENT, table);
    this.#stores.deleted.set(gone ? [table.prefix, ...gone] : ['']);
  }

  #upsert(table: Table, change: RawChange, after: Image, cursor: Cursor): void {
    const isUpdate = change.op === 'update';
    const isPartial = isUpdate && this.#setup.compressedUpdates;
    // Debezium has split the update if the record's own key has changed, so only another key needs the old image.
    const oldId = isPartial || (isUpdate && table.hasDeclaredKey) ? idIn(table, imageOf(change.before)) : undefined;
    const id = newId(table, change, after, oldId);
    const moved = oldId !== undefined && oldId !== id;
    let former = moved ? this.#remove(table, oldId, change, cursor) : undefined;

    if (change.op === 'read' && this.#stores.displaced.size > 0)
      this.#stores.displaced.delete(COPIED + table.prefix + id);
    const copy = change.op === 'read' ? undefined : this.#copyOf(table, id, cursor);
    const rows = this.#rowsWith(table, id);
    const current = rows.at(-1);
    if (change.op !== 'insert' && !moved) [former] = rows.splice(indexOfImage(table, rows, change.before), 1);
    else if (!moved && change.unavailable) former = copy ?? this.#lastDeleted(table) ?? current;

    if (isUpdate && !former && !cursor.inSnapshot) this.#warn(NEVER_SENT, table);
    if (change.op === 'read' && former) this.#warn(SENT_AGAIN, table);

    const row = valuesOf(table, after);
    for (const slot of isPartial ? table.columnSlots : table.slotsOf(change.unavailable ?? [])) {
      if (row[slot] === '') row[slot] = former ? (former[slot] ?? '') : UNKNOWN;
    }
    rows.push(row);
    this.#keep(table, id, current, rows, cursor);
  }

  #warn(warning: string, { stored: { name } }: Table): void {
    if (!this.#warned.has(name + warning)) this.#logger.warn({ table: name }, warning);
    this.#warned.add(name + warning);
  }

  /**
   * The row as an open snapshot gave it, which is set aside before its first change. The transactions within a snapshot
   * are older than its rows, so where one changes a key, only that row has the TOASTed values which the new key ends with.
   */
  #copyOf(table: Table, id: string, { inSnapshot }: Cursor): Values | undefined {
    if (!inSnapshot) return undefined;
    const { displaced } = this.#stores;
    const key = COPIED + table.prefix + id;
    if (!displaced.has(key)) displaced.set(key, this.#rowsWith(table, id));
    return displaced.get(key)?.at(-1);
  }

  #lastDeleted({ prefix }: Table): Values | undefined {
    const deleted = this.#stores.deleted.get();
    return deleted?.[0] === prefix ? deleted.slice(1) : undefined;
  }

  /** Oldest first. Under a deferrable key, as when one statement swaps two, rows share a key until the commit. */
  #rowsWith(table: Table, id: string): Values[] {
    const row = this.#rows.get(table, id);
    if (!row) return [];
    const { displaced } = this.#stores;
    return displaced.size > 0 ? [...(displaced.get(DISPLACED + table.prefix + id) ?? []), row] : [row];
  }

  #keep(table: Table, id: string, current: Values | undefined, rows: readonly Values[], cursor: Cursor): void {
    const { displaced } = this.#stores;
    if (rows.length > 1) displaced.set(DISPLACED + table.prefix + id, rows.slice(0, -1));
    else if (current && displaced.size > 0) displaced.delete(DISPLACED + table.prefix + id);
    this.#replace(table, id, current, rows.at(-1), cursor);
  }

  #replace(table: Table, id: string, before: Values | undefined, after: Values | undefined, cursor: Cursor): void {
    if (before && after ? isSameList(before, after) : before === after) return;
    this.#rows.replace(table, id, before, after);
    const { layout } = this.#schema;
    if (!cursor.rebuild) this.#touched.noteChange(layout, table, id, before, after);
    // A rebuild finds only the roots that are left.
    else if (table === layout.root && !after) this.#touched.noteRoot(id);
  }

  /** Topics are matched to tables in any letter case, so a misspelt table could otherwise stay empty in silence. */
  #checkSpelling(name: string): void {
    for (const { stored, uses } of this.#schema.layout.tables.values()) {
      if (stored.columns.length === 0 && mayBeSameTable(name, stored.name))
        throw badView(uses[0].node, `there is no table ${stored.name}, but the changes have one named ${name}.`);
    }
  }
}

function valuesOf(table: Table, { names, values }: Image): string[] {
  const slots = isSameList(names, table.stored.columns) ? table.columnSlots : table.slotsOf(names);
  const row = table.stored.slots.map(() => '');
  for (let i = 0; i < slots.length; i++) if (slots[i] >= 0) row[slots[i]] = values[i];
  return row;
}

/** Which of several rows with one key an old image is of, or -1. */
function indexOfImage(table: Table, rows: readonly Values[], json: string): number {
  const image = rows.length > 1 && imageOf(json);
  if (!image) return -1;
  const wanted = valuesOf(table, image);
  return rows.findIndex((row) => wanted.every((value, slot) => value === '' || !row[slot] || value === row[slot]));
}
