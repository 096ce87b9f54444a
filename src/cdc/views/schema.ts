import {
  type Catalog,
  changedCatalog,
  declaredKey,
  firstCatalog,
  isSameList,
  isUsedBy,
  parseCatalog,
  withColumns,
} from './catalog.ts';
import { inferKey } from './keys.ts';
import { Layout, type Table } from './layout.ts';
import type { Image, RawChange } from './records.ts';
import type { Cursor, Running, Setup, Sweep } from './state.ts';
import { BELOW_ROOT } from './touched.ts';

/** Keeps the layout in step with the stored catalog, the view and the source's columns. */
export class Schema {
  layout!: Layout;
  /** The catalog that the layout was made from. State can be rolled back under it. */
  #text: string | undefined;
  readonly #setup: Setup;
  readonly #context: Running;

  constructor(setup: Setup, context: Running) {
    this.#setup = setup;
    this.#context = context;
  }

  /** At the start of each turn. */
  load(cursor: Cursor): void {
    const { nodes, fingerprint } = this.#setup;
    const text = this.#context.shared.catalog.get();
    if (text !== undefined && text === this.#text) return;
    const before = text === undefined ? undefined : parseCatalog(text);
    if (before?.fingerprint === fingerprint) return this.#adopt(before);
    if (!before || !cursor.started) return this.#adopt(firstCatalog(nodes, fingerprint));

    this.#adopt(changedCatalog(before, nodes, fingerprint));
    this.#context.logger.info({}, 'The view has changed, so its documents are built again from the stored rows');
    const unfinished = cursor.sweeps.filter((sweep) => sweep.kind === 'clear' || this.layout.tables.has(sweep.table));
    cursor.sweeps = [...unfinished, ...sweepsAfter(before, this.layout)];
    cursor.climb = undefined;
    cursor.rebuild = {};
    cursor.documents = 'due';
  }

  /** The table, once it has the columns of the change's new image. */
  follow(table: Table, change: RawChange, after: Image, cursor: Cursor): Table {
    const { stored } = table;
    if (isSameList(after.names, stored.columns)) return table;
    // Within a snapshot, images from before and after a change of schema can come in any order.
    const isWhole = !cursor.inSnapshot && !(change.op === 'update' && this.#setup.compressedUpdates);
    const sent = [...after.names, ...(change.unavailable ?? [])];
    const added = sent.filter((column) => !stored.columns.includes(column));
    const dropped = isWhole ? stored.columns.filter((column) => !sent.includes(column)) : [];
    if (added.length + dropped.length === 0) return table;

    const uses = table.uses.map(({ node }) => node);
    const key = stored.key.length > 0 ? stored.key : (declaredKey(uses) ?? inferKey(change, after, uses[0]));
    const columns =
      isWhole && !change.unavailable
        ? sent
        : [...stored.columns.filter((column) => !dropped.includes(column)), ...added];
    const changed = withColumns({ ...stored, key }, columns, uses);
    const { catalog } = this.layout;
    this.#adopt({ ...catalog, tables: catalog.tables.map((other) => (other === stored ? changed : other)) });

    const isUsed = (column: string): boolean => uses.some((node) => isUsedBy(node, column));
    if (dropped.some(isUsed)) cursor.rebuild = {};
    if (stored.columns.length > 0 && [...added, ...dropped].some(isUsed)) {
      this.#context.logger.warn(
        { table: stored.name, added, dropped },
        "A table's columns have changed. The log has no value of a new column for a row until that row changes",
      );
    }
    return this.layout.tables.get(stored.name) as Table;
  }

  #adopt(catalog: Catalog): void {
    this.layout = new Layout(this.#setup.nodes, catalog);
    this.#text = JSON.stringify({ ...catalog, indexes: indexesOf([...this.layout.tables.values()]) });
    this.#context.shared.catalog.set(this.#text);
  }
}

function indexesOf(tables: readonly Table[]): string[] {
  return tables.flatMap(({ indexes }) => indexes.map(({ prefix }) => prefix));
}

/** What makes the state of an earlier view that of this one. */
function sweepsAfter(before: Catalog, layout: Layout): Sweep[] {
  const tables = [...layout.tables.values()];
  const indexes = indexesOf(tables);
  const unusedTables = before.tables.filter(({ name }) => !layout.tables.has(name));
  const unusedIndexes = before.indexes.filter((prefix) => !indexes.includes(prefix));
  const unindexed = tables.filter((table) => indexesOf([table]).some((prefix) => !before.indexes.includes(prefix)));
  return [
    { kind: 'clear', store: 'touched', prefix: BELOW_ROOT },
    ...unusedTables.map(({ number }): Sweep => ({ kind: 'clear', store: 'rows', prefix: `${number}:` })),
    ...unusedIndexes.map((prefix): Sweep => ({ kind: 'clear', store: 'indexes', prefix })),
    ...unindexed.map(({ stored }): Sweep => ({ kind: 'index', table: stored.name })),
  ];
}
