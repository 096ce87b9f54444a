import { TailraceError } from '../../index.ts';
import { placeOf, tablesOf } from './definition.ts';
import { badView, type Node } from './tree.ts';

const VERSION = 1;

export const START_AFRESH =
  'build the documents afresh: run `tailrace reset`, and start with a new snapshot in new topics (straight from Postgres, give a new `prefix`)';

/** What is known of a table, and how its rows are stored. */
export interface StoredTable {
  readonly name: string;
  /** Starts the keys of its rows and indexes. */
  readonly number: number;
  /** Empty until its first row. */
  readonly key: readonly string[];
  /** The source's columns as they last were. Empty until its first row. */
  readonly columns: readonly string[];
  /** Columns that the source has had and dropped. */
  readonly dropped: readonly string[];
  /** The column in each slot of a stored row. A slot that is given up is null, and is never used again. */
  readonly slots: readonly (string | null)[];
}

/** It is kept with the rows, so that a changed view can tell what it has to go on. */
export interface Catalog {
  readonly v: number;
  readonly fingerprint: string;
  /** The root's is first. */
  readonly tables: readonly StoredTable[];
  /** The prefixes of the indexes that are kept up. They are filled in when it is stored. */
  readonly indexes: readonly string[];
}

export function usesOf(table: string, nodes: readonly Node[]): Node[] {
  return nodes.filter(({ definition }) => definition.table === table);
}

/** The key that the view gives a table, in any of the places where it uses it. */
export function declaredKey(uses: readonly Node[]): readonly string[] | undefined {
  const [first, ...others] = uses.filter(({ definition }) => definition.key);
  const other = others.find(({ definition }) => !isSameList(definition.key ?? [], first.definition.key ?? []));
  if (other) throw badView(other, `the table ${other.definition.table} has another \`key\` elsewhere in the view.`);
  return first?.definition.key;
}

export function isSameList(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function firstCatalog(nodes: readonly Node[], fingerprint: string): Catalog {
  const tables = tablesOf(nodes[0].definition).map((name, number) =>
    withSlots({ name, number, key: [], columns: [], dropped: [], slots: [] }, usesOf(name, nodes)),
  );
  return { v: VERSION, fingerprint, tables, indexes: [] };
}

export function parseCatalog(text: string): Catalog {
  const catalog: Catalog = JSON.parse(text);
  if (catalog.v <= VERSION) return catalog;
  throw new TailraceError('UNSUPPORTED_FORMAT', "The view's state was written by a newer tailrace. Run that version.");
}

/** The catalog for a changed view. Throws if the stored rows do not suffice for it. */
export function changedCatalog(before: Catalog, nodes: readonly Node[], fingerprint: string): Catalog {
  const refuse = (node: Node, need: string): never => {
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `${placeOf(node)}: ${need}. Undo that change, or ${START_AFRESH}. A connector's present topics will do if they have every change since their snapshot.`,
    );
  };
  const root = before.tables[0].name;
  if (nodes[0].definition.table !== root) refuse(nodes[0], `the documents so far are of the table ${root}`);
  const tables = tablesOf(nodes[0].definition).map((name) => {
    const uses = usesOf(name, nodes);
    const table = before.tables.find((stored) => stored.name === name);
    if (!table) return refuse(uses[0], `it now needs the table ${name}, whose rows were not kept`);
    if (table.key.length > 0 && !isSameList(declaredKey(uses) ?? table.key, table.key))
      refuse(uses[0], `the rows of ${name} were kept under the key ${table.key.join(', ')}`);
    for (const node of uses) {
      const lacking = table.columns.filter((column) => isUsedBy(node, column) && !table.slots.includes(column));
      if (lacking.length > 0) refuse(node, `it now needs columns of ${name} that were not kept: ${lacking.join(', ')}`);
    }
    return withSlots(table, uses);
  });
  return { v: VERSION, fingerprint, tables, indexes: [] };
}

/** The table once its source has these columns. */
export function withColumns(table: StoredTable, columns: readonly string[], uses: readonly Node[]): StoredTable {
  const gone = table.columns.filter((column) => !columns.includes(column));
  const renamed = renamedColumn(table.columns, columns);
  const slots = table.slots.map((column) => {
    if (renamed && column === renamed.to) return null;
    if (renamed && column === renamed.from) return renamed.to;
    return column !== null && gone.includes(column) ? null : column;
  });
  const dropped = [...table.dropped, ...gone].filter((column) => !columns.includes(column));
  return withSlots({ ...table, columns, dropped, slots }, uses);
}

/** An added column comes last, so a new name in an earlier place is an old column's. */
function renamedColumn(before: readonly string[], now: readonly string[]): { from: string; to: string } | undefined {
  const at = before.findIndex((column, i) => column !== now[i]);
  const isRename = at >= 0 && at < before.length - 1 && isSameList(before.slice(at + 1), now.slice(at + 1));
  return isRename ? { from: before[at], to: now[at] } : undefined;
}

export function isUsedBy({ usesAll, named }: Node, column: string): boolean {
  return usesAll || named.has(column);
}

/** Gives each column in use a slot, and takes the others' away. */
function withSlots(table: StoredTable, uses: readonly Node[]): StoredTable {
  const { name, key, columns, dropped } = table;
  const lostKey = key.find((column) => !columns.includes(column));
  if (lostKey !== undefined) {
    const fix = `Name the key's columns in \`key\`${dropped.includes(lostKey) ? `, and ${START_AFRESH}` : ''}.`;
    throw badView(uses[0], `the table ${name} has no column '${lostKey}', which is part of its key. ${fix}`);
  }
  for (const node of columns.length > 0 ? uses : []) {
    for (const column of node.named) {
      if (columns.includes(column)) continue;
      const lack = `the table ${name} has no column '${column}'. It has ${columns.join(', ')}.`;
      if (node.joined.has(column))
        throw badView(node, dropped.includes(column) ? `${lack} Take the relation out, or ${START_AFRESH}.` : lack);
      if (dropped.includes(column) || node.definition.optional?.includes(column)) continue;
      throw badView(node, `${lack} If the column is added later, list it under \`optional\`.`);
    }
  }
  const used = new Set([...key, ...uses.flatMap(({ named, usesAll }) => [...(usesAll ? columns : []), ...named])]);
  const kept = table.slots.map((column) => (column !== null && used.has(column) ? column : null));
  return { ...table, slots: [...kept, ...[...used].filter((column) => !kept.includes(column))] };
}
