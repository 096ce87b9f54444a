import { view } from '../../../src/cdc/index.ts';
import { type Event, TOASTED } from './scene.ts';

// A database and its documents, made the obvious way: every document from scratch, by scanning whole tables.

type Row = Record<string, number | string | null>;
type Random = () => number;

export const TABLES = ['a', 'b', 'c'];
/** Few, so that rows meet often. */
const VALUES = 5;
const LINKS = ['id', 'part', 'x', 'y'];
const COLUMNS = [...LINKS, 'note'];

const below = (random: Random, limit: number) => Math.floor(random() * limit);
const anyOf = <T>(random: Random, items: readonly T[]) => items[below(random, items.length)];

export interface Spec {
  table: string;
  pick?: string[];
  orderBy?: string;
  /** Rows with this `x` are left out. */
  without?: number;
  counted: boolean;
  embed: { name: string; one: boolean; on: Record<string, string>; spec: Spec }[];
}

export class Database {
  readonly rows: Record<string, Row[]> = Object.fromEntries(TABLES.map((table) => [table, []]));
  readonly keys: Record<string, string[]>;
  readonly #random: Random;
  /** Under REPLICA IDENTITY FULL, which a deferrable key needs. */
  readonly #full: Record<string, boolean>;

  constructor(random: Random) {
    const each = <T>(make: () => T) => Object.fromEntries(TABLES.map((table) => [table, make()]));
    this.#random = random;
    this.keys = each(() => anyOf(random, [['id'], ['id'], ['part', 'id']]));
    this.#full = each(() => random() < 0.3);
  }

  keyOf(table: string, row: Row): Row {
    return Object.fromEntries(this.keys[table].map((column) => [column, row[column]]));
  }

  snapshot(): Event[] {
    return TABLES.flatMap((table) =>
      this.rows[table].map((after): Event => ({ table, op: 'r', key: this.keyOf(table, after), after })),
    );
  }

  /** Runs a random statement, and returns what Debezium reports of it. */
  change(): Event[] {
    const random = this.#random;
    const table = anyOf(random, TABLES);
    const rows = this.rows[table];
    const [at, otherAt, dice] = [below(random, rows.length), below(random, rows.length), random()];
    const [row, other] = [rows[at], rows[otherAt]];
    const link = () => (random() < 0.15 ? null : below(random, VALUES));
    const fresh = { id: below(random, VALUES), part: below(random, 2), x: link(), y: link(), note: `é"${link()}` };
    const isFree = (wanted: Row) => !rows.some((it) => it !== row && this.#sameKey(table, it, wanted));

    if (dice < 0.02) {
      rows.length = 0;
      return [{ table, op: 't', key: null }];
    }
    if (dice < 0.4 || !row) {
      if (rows.some((it) => this.#sameKey(table, it, fresh))) return [];
      rows.push(fresh);
      return [{ table, op: 'c', key: this.keyOf(table, fresh), after: fresh }];
    }
    if (dice < 0.5) return [this.#deletion(table, rows.splice(at, 1)[0])];
    if (dice < 0.6 && row !== other) {
      const [first, second] = [this.keyOf(table, row), this.keyOf(table, other)];
      const steps = this.#full[table]
        ? [
            [at, second],
            [otherAt, first],
          ]
        : [
            [at, { id: -1 }],
            [otherAt, first],
            [at, second],
          ];
      return (steps as [number, Row][]).flatMap(([place, key]) => this.#update(table, place, key));
    }
    const column = anyOf(random, COLUMNS);
    return isFree({ ...row, [column]: fresh[column] }) ? this.#update(table, at, { [column]: fresh[column] }) : [];
  }

  #sameKey(table: string, a: Row, b: Row): boolean {
    return this.keys[table].every((column) => a[column] === b[column]);
  }

  #deletion(table: string, row: Row): Event {
    const key = this.keyOf(table, row);
    const madeUp = { id: 0, part: 0, x: 0, y: null, note: '' };
    return { table, op: 'd', key, before: this.#full[table] ? row : { ...madeUp, ...key } };
  }

  #update(table: string, at: number, set: Row): Event[] {
    const before = this.rows[table][at];
    const row = { ...before, ...set };
    this.rows[table][at] = row;
    const [key, after] = [this.keyOf(table, row), 'note' in set || this.#full[table] ? row : { ...row, note: TOASTED }];
    if (!this.#sameKey(table, before, row)) return [this.#deletion(table, before), { table, op: 'c', key, after }];
    return [{ table, op: 'u', key, before: this.#full[table] ? before : null, after }];
  }

  randomSpec(depth = 0): Spec {
    const random = this.#random;
    const embed = Array.from({ length: depth === 0 ? 1 + below(random, 2) : below(random, 4 - depth) }, (_, i) => {
      const spec = this.randomSpec(depth + 1);
      const one = random() < 0.5;
      const own = one ? this.keys[spec.table] : anyOf(random, [['x'], ['y'], ['id'], ['x', 'part'], ['id', 'part']]);
      const parents = anyOf(random, [
        ['id', 'part'],
        ['x', 'y'],
        ['y', 'id'],
        ['part', 'x'],
      ]);
      return { name: `e${i}`, one, on: Object.fromEntries(own.map((column, j) => [parents[j], column])), spec };
    });
    return {
      table: anyOf(random, TABLES),
      pick: random() < 0.5 ? COLUMNS.filter((column) => column === 'x' || random() < 0.4) : undefined,
      orderBy: anyOf(random, [undefined, 'y', 'x desc']),
      without: random() < 0.3 ? below(random, VALUES) : undefined,
      counted: random() < 0.3,
      embed,
    };
  }

  /** By their keys, both as JSON. */
  documents(spec: Spec): Map<string, string> {
    const roots = this.rows[spec.table].filter(({ x }) => x !== spec.without);
    return new Map(
      roots.map((row) => [JSON.stringify(this.keyOf(spec.table, row)), JSON.stringify(this.#document(spec, row))]),
    );
  }

  #document({ pick = COLUMNS, counted, embed }: Spec, row: Row): object {
    const document: Record<string, unknown> = Object.fromEntries(pick.map((column) => [column, row[column]]));
    for (const { name, one, on, spec } of embed) {
      const matches = (child: Row) =>
        Object.entries(on).every(([ours, theirs]) => row[ours] !== null && row[ours] === child[theirs]);
      const terms = [...(spec.orderBy ? [spec.orderBy] : []), ...this.keys[spec.table]].map((term) => term.split(' '));
      const compare = (a: Row, b: Row) =>
        terms
          .map(([column, desc]) => (Number(a[column] ?? 99) - Number(b[column] ?? 99)) * (desc ? -1 : 1))
          .find(Boolean) ?? 0;
      const children = this.rows[spec.table]
        .filter((child) => matches(child) && child.x !== spec.without)
        .sort(compare);
      const documents = children.map((child) => this.#document(spec, child));
      document[name] = one ? (documents[0] ?? null) : documents;
    }
    return counted ? { ...document, size: sizeOf(document) } : document;
  }
}

const sizeOf = (document: object) => JSON.stringify(document).length;

export function viewOf({ table, pick, orderBy, without, counted, embed }: Spec) {
  let result = view(`public.${table}`);
  if (pick) result = result.pick(...pick);
  if (orderBy) result = result.orderBy(orderBy);
  if (without !== undefined) result = result.where(({ x }) => x !== without);
  for (const { name, one, on, spec } of embed) result = result[one ? 'one' : 'many'](name, viewOf(spec), on);
  return counted ? result.computed('size', sizeOf) : result;
}
