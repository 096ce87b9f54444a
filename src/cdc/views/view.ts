import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Row as AnyRow } from '../transaction.ts';
import { type Definition, placeOf, type Step, tablesOf } from './definition.ts';
import { nodesOf } from './tree.ts';

type Column<Row> = keyof Row & string;
type Flat<T> = { [Name in keyof T]: T[Name] } & {};
/** A new field takes the place of a column with its name. */
type With<Doc, Name extends string, Value> = Flat<
  Omit<Doc, string extends keyof Doc ? never : Name> & { [_ in Name]: Value }
>;
/** From the parent's columns to the child's. */
type On<Parent, Child> = { readonly [Name in Column<Parent>]?: Column<Child> };

/**
 * How a table's rows become documents. Each method returns a new view, and sees the document as the calls before it
 * have left it.
 *
 * @example
 * const names: View<Customer, { name: string }> = view<Customer>('public.customers').pick('name');
 */
export class View<Row, Doc = Row, Key = Partial<Row>> {
  /** @internal */
  readonly definition: Definition;

  /** @internal */
  constructor(definition: Definition) {
    this.definition = definition;
  }

  /** The tables that it reads, each once, with the root's first. */
  get tables(): string[] {
    return tablesOf(this.definition);
  }

  /** Each place where it uses a table, with the columns that it needs there, for `capturePostgres` to check. */
  get uses(): { readonly place: string; readonly table: string; readonly columns: readonly string[] }[] {
    return nodesOf(this.definition).map((node) => {
      const { table, optional = [] } = node.definition;
      const columns = [...node.named].filter((column) => node.joined.has(column) || !optional.includes(column));
      return { place: placeOf(node), table, columns };
    });
  }

  /** Keeps only these fields. Columns that nothing sees or joins on are not stored. */
  pick<Name extends Column<Doc>>(...names: Name[]): View<Row, Flat<Pick<Doc, Name>>, Key> {
    return this.#then({ kind: 'pick', names });
  }

  /** Embeds the row of `child` that `on` matches, or null. A second match stops the application. */
  one<Name extends string, ChildRow, Child>(
    name: Name,
    child: View<ChildRow, Child, unknown>,
    on: NoInfer<On<Row, ChildRow>>,
  ): View<Row, With<Doc, Name, Child | null>, Key> {
    return this.#then({ kind: 'one', name, child: child.definition, on });
  }

  /** Embeds all the rows of `child` that `on` matches, sorted by its `orderBy` and then by their keys. */
  many<Name extends string, ChildRow, Child>(
    name: Name,
    child: View<ChildRow, Child, unknown>,
    on: NoInfer<On<Row, ChildRow>>,
  ): View<Row, With<Doc, Name, Child[]>, Key> {
    return this.#then({ kind: 'many', name, child: child.definition, on });
  }

  /** Leaves out the rows that fail the test, which must depend on nothing but its argument. */
  where(test: (document: Doc) => boolean): View<Row, Doc, Key> {
    return this.#then({ kind: 'where', test });
  }

  /** Adds a field. `compute` returns JSON, and must depend on nothing but its argument. */
  computed<Name extends string, Value>(
    name: Name,
    compute: (document: Doc) => Value,
  ): View<Row, With<Doc, Name, Value>, Key> {
    return this.#then({ kind: 'computed', name, compute });
  }

  /** Puts one field in the place of the whole object, as for the link table of a many-to-many relation. It comes last. */
  only<Name extends Column<Doc>>(name: Name): View<Row, Doc[Name], Key> {
    return this.#then({ kind: 'only', name });
  }

  /** The order of these rows in a `many`. */
  orderBy(...columns: (Column<Row> | `${Column<Row>} desc`)[]): View<Row, Doc, Key> {
    return new View({ ...this.definition, orderBy: columns });
  }

  /** The columns that tell rows apart. By default they are those of the change records' keys. */
  key<Name extends Column<Row>>(...columns: Name[]): View<Row, Doc, Flat<Pick<Row, Name>>> {
    return new View({ ...this.definition, key: columns });
  }

  /** Columns that the table may lack, as before they were added. They are left out then, where others are an error. */
  optional<Name extends Column<Row>>(...columns: Name[]): View<Row, Flat<Omit<Doc, Name> & Partial<Doc>>, Key> {
    return new View({ ...this.definition, optional: columns });
  }

  #then<Next>(step: Step): View<Row, Next, Key> {
    return new View({ ...this.definition, steps: [...this.definition.steps, step] });
  }
}

/**
 * Starts a view of a table, named as its changes name it. The rows' type is given, or is that of a Standard Schema,
 * which is not run.
 *
 * @example
 * const lines = view<Line>('public.invoice_lines').orderBy('position');
 * const invoices = view<Invoice>('public.invoices')
 *   .one('customer', view<Customer>('public.customers').pick('id', 'name'), { customer_id: 'id' })
 *   .many('lines', lines, { id: 'invoice_id' })
 *   .computed('units', ({ lines }) => lines.reduce((sum, line) => sum + line.quantity, 0));
 */
export function view<Row = AnyRow>(table: string, _schema?: StandardSchemaV1<Row, unknown>): View<Row> {
  return new View({ table, steps: [] });
}
