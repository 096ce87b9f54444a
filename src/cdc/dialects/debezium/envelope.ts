import type { Picked } from '../../../codecs/json-scan/picker.ts';
import type { Operation } from '../../dialect.ts';
import { type RowChange, Table } from '../change-json.ts';
import type { ConnectSchema } from '../connect/schema.ts';
import { convertField } from '../connect/values.ts';
import { badField, imageOf, isAbsent, type Raw, textOf } from '../fields.ts';
import type { Database } from './databases.ts';
import { withoutPlaceholders } from './unavailable.ts';

/** A picker's paths start with these, and may go on with more. */
export const ROW_PATHS = [
  'op',
  'before',
  'after',
  'source.connector',
  'source.db',
  'source.schema',
  'source.table',
] as const;
type RowFields = readonly [...Picked<typeof ROW_PATHS>, ...Raw[]];

export const OP_CODES: Readonly<Record<Operation, string>> = {
  insert: 'c',
  update: 'u',
  delete: 'd',
  truncate: 't',
  read: 'r',
};
const NONE: readonly string[] = Object.freeze([]);

/** Null for a logical decoding message, which carries no row. */
export function operationOf(raw: Raw): Operation | null {
  switch (raw?.length === 3 && raw[0] === '"' ? raw[1] : textOf(raw, 'op')) {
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
      throw badField(raw, 'op', 'one of c, u, d, r, t and m');
  }
}

/** Reads the row change in an envelope. It remembers the last table, since records come in runs from one. */
export class RowReader {
  readonly #database: (connector: string | undefined) => Database | undefined;
  #table: Table | undefined;
  #source: readonly Raw[] = [];

  /** `database` is asked whenever the source changes. */
  constructor(database: (connector: string | undefined) => Database | undefined) {
    this.#database = database;
  }

  read(op: Operation, fields: RowFields, schema: ConnectSchema | undefined): RowChange {
    const table = this.#tableOf(fields[3], fields[4], fields[5], fields[6]);
    const before = imageOf(fields[1], 'before');
    const after = imageOf(fields[2], 'after');
    if (after === 'null' && op !== 'delete' && op !== 'truncate') throw badField(fields[2], 'after', 'a row');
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

  #tableOf(connector: Raw, db: Raw, schema: Raw, table: Raw): Table {
    const last = this.#source;
    if (this.#table && table === last[3] && schema === last[2] && db === last[1] && connector === last[0]) {
      return this.#table;
    }
    const database = this.#database(isAbsent(connector) ? undefined : textOf(connector, 'source.connector'));
    const source = { db, schema };
    const qualifiers = (database?.qualifiers ?? [isAbsent(schema) ? 'db' : 'schema'])
      .filter((part) => database !== undefined || !isAbsent(source[part]))
      .map((part) => textOf(source[part], `source.${part}`));
    this.#table = new Table([...qualifiers, textOf(table, 'source.table')].join('.'));
    this.#source = [connector, db, schema, table];
    return this.#table;
  }
}
