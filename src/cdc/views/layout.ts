import { type Catalog, declaredKey, isSameList, isUsedBy, type StoredTable, usesOf } from './catalog.ts';
import type { Node } from './tree.ts';

/** Finds a table's rows by what they have in some slots. */
export interface Index {
  /** Starts the names of its sets. */
  readonly prefix: string;
  readonly slots: readonly number[];
}

/** One direction of an edge: from a row, by its values in `from`, to the rows of `table` that match. */
export interface Link {
  readonly from: readonly number[];
  readonly table: Table;
  /** There is none where those values are the key. */
  readonly index: Index | undefined;
}

/** A node, as a change to one of its rows concerns it. */
export interface Use {
  readonly node: Node;
  /** The slots that can make a difference to it. */
  readonly slots: readonly number[];
}

/** A stored table, with its columns' names turned into slots. */
export class Table {
  readonly stored: StoredTable;
  /** Starts the keys of its rows. */
  readonly prefix: string;
  /** The key's, sorted, so that a foreign key in any order spells the id of its row. */
  readonly idColumns: readonly string[];
  readonly hasDeclaredKey: boolean;
  /** For each of the source's columns, or -1 if it is not kept. */
  readonly columnSlots: readonly number[];
  readonly uses: readonly Use[];
  readonly indexes: Index[] = [];

  constructor(stored: StoredTable, nodes: readonly Node[]) {
    this.stored = stored;
    this.prefix = `${stored.number}:`;
    this.idColumns = stored.key.toSorted();
    this.hasDeclaredKey = declaredKey(usesOf(stored.name, nodes)) !== undefined;
    this.columnSlots = this.slotsOf(stored.columns);
    this.uses = usesOf(stored.name, nodes).map((node) => ({
      node,
      slots: this.slotsOf(stored.columns.filter((column) => isUsedBy(node, column) || stored.key.includes(column))),
    }));
  }

  slotsOf(columns: readonly string[]): number[] {
    return columns.map((column) => this.stored.slots.indexOf(column));
  }

  /** The link here from another table, given pairs of that one's column and this one's. */
  linkFrom(other: Table, pairs: Node['on']): Link {
    const sorted = pairs.toSorted(([, a], [, b]) => (a < b ? -1 : 1));
    const from = other.slotsOf(sorted.map(([column]) => column));
    const columns = sorted.map(([, column]) => column);
    if (isSameList(columns, this.idColumns)) return { from, table: this, index: undefined };
    const slots = this.slotsOf(columns);
    const index = { prefix: `${this.prefix}${slots}:`, slots };
    if (!this.indexes.some(({ prefix }) => prefix === index.prefix)) this.indexes.push(index);
    return { from, table: this, index };
  }
}

/** A view, bound to the way in which its rows are stored. */
export class Layout {
  readonly catalog: Catalog;
  readonly nodes: readonly Node[];
  readonly tables: ReadonlyMap<string, Table>;
  readonly root: Table;
  /** By node: the links from its parent's rows to its own, and back. The root has none. */
  readonly edges: readonly { readonly down: Link; readonly up: Link }[];

  constructor(nodes: readonly Node[], catalog: Catalog) {
    this.catalog = catalog;
    this.nodes = nodes;
    this.tables = new Map(catalog.tables.map((stored) => [stored.name, new Table(stored, nodes)]));
    this.root = this.tableOf(nodes[0]);
    const edges: Layout['edges'][number][] = [];
    for (const node of nodes.slice(1)) {
      const [own, parent] = [this.tableOf(node), this.tableOf(node.parent as Node)];
      const backwards = node.on.map(([theirs, ours]) => [ours, theirs] as const);
      edges[node.number] = { down: own.linkFrom(parent, node.on), up: parent.linkFrom(own, backwards) };
    }
    this.edges = edges;
  }

  tableOf({ definition }: Node): Table {
    return this.tables.get(definition.table) as Table;
  }
}
