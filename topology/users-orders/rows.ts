import { type InputTopic, topic } from 'tailrace';
import { type DebeziumEvent, debeziumJson, type Row } from 'tailrace/cdc';
import { microsText } from '../support/time.ts';

/** The end of `Date`'s range. Postgres's infinite times lie beyond it. */
const LAST_MICROS = 8.64e18;

export type Id = number | bigint;

export interface User {
  readonly id: Id;
  readonly name: string | null;
  readonly email: string | null;
  readonly age: number | null;
  readonly city: string | null;
  readonly createdAt: string | null;
  readonly updatedAt: string | null;
}

export interface Order {
  readonly id: Id;
  readonly userId: Id | null;
  readonly productName: string | null;
  readonly quantity: number | null;
  /** Exact decimal text. */
  readonly price: string | null;
  readonly orderDate: string | null;
}

/** A row's new fields, without those that the database did not send. Null for a delete. */
export interface RowChange<T> {
  readonly id: Id;
  readonly fields: Partial<T> | null;
}

/** For each field, its column and how to read a value that is not null. */
type Mapping<T> = { readonly [Field in keyof T]: readonly [column: string, read?: (value: never) => T[Field]] };

function id(value: unknown): Id {
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return value as Id;
  throw new Error('it is not an integer');
}

/** With a schema a time is text already. Without one it is microseconds since 1970. */
function time(value: string | Id): string {
  if (typeof value === 'string') return value;
  if (value > LAST_MICROS) return 'infinity';
  return value < -LAST_MICROS ? '-infinity' : microsText(value);
}

function decimal(value: string | Id): string {
  if (/^(-?\d+(\.\d+)?(e[+-]?\d+)?|NaN)$/i.test(String(value))) return String(value);
  throw new Error('it is not decimal text. Without schemas, set decimal.handling.mode=string on the connector');
}

export const USER: Mapping<User> = {
  id: ['id', id],
  name: ['name'],
  email: ['email'],
  age: ['age'],
  city: ['city'],
  createdAt: ['created_at', time],
  updatedAt: ['updated_at', time],
};

export const ORDER: Mapping<Order> = {
  id: ['id', id],
  userId: ['user_id', id],
  productName: ['product_name'],
  quantity: ['quantity'],
  price: ['price', decimal],
  orderDate: ['order_date', time],
};

/** A Debezium topic, read as changes of `T`. A record that does not fit the mapping is unreadable. */
export function tableTopic<T>(name: string, mapping: Mapping<T>): InputTopic<unknown, RowChange<T>> {
  const events = debeziumJson<Row>();
  return topic(name, { value: { decode: (bytes) => changeOf(mapping, events.decode(bytes)) } });
}

function changeOf<T>(mapping: Mapping<T>, { op, before, after, unavailable }: DebeziumEvent<Row>): RowChange<T> {
  if (op === 'truncate') throw new Error('A truncate names no rows, so it cannot be applied.');
  const row = after ?? before ?? {};
  const read = (column: string, convert: (value: never) => unknown): unknown => {
    try {
      return convert(row[column] as never);
    } catch (cause) {
      throw new Error(`The column ${column} cannot be read: ${(cause as Error).message}.`, { cause });
    }
  };
  const key = read('id', id) as Id;
  if (!after) return { id: key, fields: null };

  const fields: Record<string, unknown> = {};
  for (const [field, [column, convert]] of Object.entries<Mapping<T>[keyof T]>(mapping)) {
    if (unavailable.includes(column)) continue;
    fields[field] = convert && row[column] != null ? read(column, convert) : (row[column] ?? null);
  }
  return { id: key, fields: fields as Partial<T> };
}

/** A row after a change. What has never been sent is null. */
export function merged<T>(mapping: Mapping<T>, earlier: T | undefined, fields: Partial<T>): T {
  const base = earlier ?? Object.fromEntries(Object.keys(mapping).map((field) => [field, null]));
  return { ...base, ...fields } as T;
}
