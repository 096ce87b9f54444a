import type { Fields } from '../../../codecs/json-scan/picker.ts';
import type { Span } from '../../../codecs/json-scan/span.ts';
import { QUOTE } from '../../../codecs/json-scan/tokens.ts';
import type { Operation } from '../../dialect.ts';
import { type RowChange, Table } from '../change-json.ts';
import type { ConnectSchema } from '../connect/schema.ts';
import { convertField } from '../connect/values.ts';
import { badField, imageOf, textOf } from '../fields.ts';
import type { Database } from './databases.ts';
import { withoutPlaceholders } from './unavailable.ts';

export const ROW_PATHS = {
  op: 'op',
  before: 'before',
  after: 'after',
  connector: 'source.connector',
  db: 'source.db',
  schema: 'source.schema',
  table: 'source.table',
};
type RowFields = Fields<typeof ROW_PATHS>;
type Source = Pick<RowFields, 'connector' | 'db' | 'schema' | 'table'>;

export const OP_CODES: Readonly<Record<Operation, string>> = {
  insert: 'c',
  update: 'u',
  delete: 'd',
  truncate: 't',
  read: 'r',
};
const MAX_TABLES = 10_000;
const NONE: readonly string[] = Object.freeze([]);

/** Null for a logical decoding message, which carries no row. */
export function operationOf(op: Span): Operation | null {
  switch (op.length === 3 && op.byte(0) === QUOTE ? String.fromCharCode(op.byte(1)) : textOf(op.raw(), 'op')) {
    case 'c':
      return 'insert';
    case 'u':
      return 'update';
    case 'd':
      return 'delete';
    case 'r':
      return 'read';
    case 't':
      return 'truncate';
    case 'm':
      return null;
    default:
      throw badField(op.raw(), 'op', 'one of c, u, d, r, t and m');
  }
}

/** Reads the row change in an envelope. It knows a table again by its bytes, without decoding them. */
export class RowReader {
  readonly #database: (connector: string) => Database | undefined;
  readonly #tables = new Map<number, { readonly source: Source; readonly table: Table }>();
  /** By the fields of a layout in which the table has never varied. */
  readonly #fixedTables = new WeakMap<Source, Table>();

  /** `database` is asked once for each table. */
  constructor(database: (connector: string) => Database | undefined) {
    this.#database = database;
  }

  read(op: Operation, fields: RowFields, schema: ConnectSchema | undefined): RowChange {
    const table = this.#fixedTables.get(fields) ?? this.#tableOf(fields);
    const before = imageOf(fields.before, 'before');
    const after = imageOf(fields.after, 'after');
    if (after.isAbsent() && op !== 'delete' && op !== 'truncate') throw badField(fields.after.raw(), 'after', 'a row');
    const knownBefore = withoutPlaceholders(before);
    const knownAfter = withoutPlaceholders(after);
    return {
      table,
      op,
      before: convertField(schema, 'before', knownBefore?.image ?? before),
      after: convertField(schema, 'after', knownAfter?.image ?? after),
      unavailable: (op === 'delete' ? knownBefore : knownAfter)?.unavailable ?? NONE,
    };
  }

  #tableOf(fields: Source): Table {
    const table = this.#tableByBytes(fields);
    if (fields.table.fixed && fields.schema.fixed && fields.db.fixed && fields.connector.fixed)
      this.#fixedTables.set(fields, table);
    return table;
  }

  #tableByBytes(fields: Source): Table {
    const { connector, db, schema, table } = fields;
    const hash = (table.hash() + 3 * schema.hash() + 5 * db.hash()) >> 2;
    const known = this.#tables.get(hash);
    if (known && isSame(fields, known.source)) return known.table;

    const source = { connector: connector.copy(), db: db.copy(), schema: schema.copy(), table: table.copy() };
    const entry = { source, table: new Table(this.#nameOf(source)) };
    if (this.#tables.size >= MAX_TABLES) this.#tables.clear();
    this.#tables.set(hash, entry);
    return entry.table;
  }

  #nameOf(source: Source): string {
    const { connector, db, schema } = source;
    const database = this.#database(connector.isAbsent() ? '' : textOf(connector.raw(), 'source.connector'));
    const qualifiers = database?.qualifiers ?? (!schema.isAbsent() ? ['schema'] : !db.isAbsent() ? ['db'] : []);
    return [...qualifiers, 'table' as const].map((part) => textOf(source[part].raw(), `source.${part}`)).join('.');
  }
}

function isSame(a: Source, b: Source): boolean {
  return a.table.equals(b.table) && a.schema.equals(b.schema) && a.db.equals(b.db) && a.connector.equals(b.connector);
}
