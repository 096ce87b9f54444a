import type { Codec } from '../../codecs/codec.ts';
import { type Json, parseExact, stringifyExact } from '../../codecs/exact-json.ts';
import { JsonPicker } from '../../codecs/json-scan/picker.ts';
import type { Span } from '../../codecs/json-scan/span.ts';
import { TailraceError } from '../../errors.ts';
import type { Operation } from '../dialect.ts';
import { JsonMessages } from './connect/json-messages.ts';
import { databaseOf } from './debezium/databases.ts';
import { OP_CODES, operationOf, ROW_PATHS, RowReader } from './debezium/envelope.ts';
import { PLACEHOLDER } from './debezium/unavailable.ts';

/**
 * One row's change, as Debezium reports it.
 *
 * @example
 * const isClosed = ({ op, after }: DebeziumEvent<Account>) => op === 'delete' || after?.status === 'closed';
 */
export interface DebeziumEvent<Row> {
  readonly op: Operation;
  /** Qualified, as in `public.orders`. */
  readonly table: string;
  /** Null for an insert, and wherever the database does not log the old row. */
  readonly before: Row | null;
  /** Null for a delete or a truncate. */
  readonly after: Row | null;
  /** Columns that the row lacks because the database did not send them, such as unchanged TOASTed values. */
  readonly unavailable: readonly string[];
}

/**
 * Debezium's change events in JSON, with or without schemas. Integers beyond 2^53 are bigints. With a schema, decimals
 * become exact strings and temporal values ISO 8601 text. `Row` is taken on trust.
 *
 * @example
 * const payments = debeziumJson<{ account: number; amount: string }>();
 * payments.decode(bytes).after?.amount;
 */
export function debeziumJson<Row = Record<string, Json>>(): Codec<DebeziumEvent<Row>> {
  const messages = new JsonMessages();
  const envelope = new JsonPicker(ROW_PATHS);
  const rows = new RowReader(databaseOf);

  function decode(bytes: Buffer): DebeziumEvent<Row> {
    const { payload, schema } = messages.read(bytes);
    const fields = envelope.pick(payload);
    if (fields.op.length === 0) throw notARow('it has no `op`. Does the connector apply ExtractNewRecordState?');
    const op = operationOf(fields.op);
    if (op === null) throw notARow('it is a logical decoding message');
    const { table, before, after, unavailable } = rows.read(op, fields, schema);
    return { op, table: table.name, before: parseRow<Row>(before), after: parseRow<Row>(after), unavailable };
  }

  return { decode, encode };
}

function parseRow<Row>(image: Span): Row | null {
  return image.isAbsent() ? null : (parseExact(image.text(0, image.length)) as Row);
}

/** The least envelope that decodes to the same event. */
function encode<Row>({ op, table, before, after, unavailable }: DebeziumEvent<Row>): string {
  const placeholders = Object.fromEntries(unavailable.map((column) => [column, PLACEHOLDER]));
  const marked = (row: Row | null): unknown => row && { ...row, ...placeholders };
  const images = op === 'delete' ? { before: marked(before), after } : { before, after: marked(after) };
  return stringifyExact({ ...images, source: { table }, op: OP_CODES[op] });
}

function notARow(reason: string): TailraceError {
  return new TailraceError('UNREADABLE', `not a Debezium change event: ${reason}`);
}
