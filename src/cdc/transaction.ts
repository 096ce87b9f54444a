import type { Codec } from '../codecs/codec.ts';
import { type Json, parseExact } from '../codecs/exact-json.ts';
import type { Operation } from './dialect.ts';

/**
 * The image of a row, by column.
 *
 * @example
 * const rows: Row[] = transaction.changes.flatMap(({ after }) => after ?? []);
 */
export type Row = { readonly [column: string]: Json };

/**
 * One row's change in a transaction. An image that the source did not send is null.
 *
 * @example
 * const newOrders = transaction.changes.filter(({ table, op }) => table === 'public.orders' && op === 'insert');
 */
export interface Change {
  readonly table: string;
  readonly op: Operation;
  readonly key: Json;
  readonly before: Row | null;
  readonly after: Row | null;
  /** The columns that the source did not send. */
  readonly unavailable?: readonly string[];
}

export interface Part {
  readonly index: number;
  readonly count: number;
}

interface Contents {
  readonly id: string | null;
  readonly position: string | null;
  readonly committedAt: string | null;
  readonly part?: Part;
  readonly changes: readonly Change[];
}

/**
 * A whole database transaction, a part of a large one, or a snapshot row. It stays bytes until a field other than `id`
 * is read.
 *
 * @example
 * transactions.pipe(mergeMap((transaction) => transaction.changes));
 */
export class Transaction implements Contents {
  /** Null for a snapshot row. */
  readonly id: string | null;
  /** The record as it is written to a topic, in UTF-8, with every number spelled as the source spelled it. */
  readonly json: Buffer;
  #contents: Contents | undefined;

  /** @internal */
  constructor(id: string | null, json: Buffer, contents?: Contents) {
    this.id = id;
    this.json = json;
    this.#contents = contents;
  }

  get position(): string | null {
    return this.#read().position;
  }

  /** As ISO 8601 text. */
  get committedAt(): string | null {
    return this.#read().committedAt;
  }

  /** Set when the transaction is too large for one record. Its parts are consecutive. */
  get part(): Part | undefined {
    return this.#read().part;
  }

  /** In the database's order. Integers beyond 2^53 are bigints. */
  get changes(): readonly Change[] {
    return this.#read().changes;
  }

  #read(): Contents {
    this.#contents ??= parseContents(this.json);
    return this.#contents;
  }
}

function parseContents(json: Buffer): Contents {
  const contents = parseExact(json.toString()) as unknown as Contents | null;
  if (!Array.isArray(contents?.changes)) throw new Error('The record is not a transaction: it has no list of changes.');
  return contents;
}

/**
 * Whole transactions as JSON, for topics and shuffles.
 *
 * @example
 * transactions.pipe(to(topic('transactions', { value: transactionJson }), { key: ({ id }) => id }));
 */
export const transactionJson: Codec<Transaction> = {
  encode: (transaction) => transaction.json,
  copy: ({ id, json }) => new Transaction(id, json),
  decode(json: Buffer): Transaction {
    const contents = parseContents(json);
    return new Transaction(contents.id, json, contents);
  },
};
