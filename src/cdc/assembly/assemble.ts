import { filter, map, merge, type Observable } from 'rxjs';
import { keyBy, sideOutput, TailraceError, text } from '../../index.ts';
import type { Dialect } from '../dialect.ts';
import { dialectFor, type Format } from '../dialects/index.ts';
import type { Notice } from '../notice.ts';
import { Transaction } from '../transaction.ts';
import { writeAudit } from './audit.ts';
import { collect } from './collect.ts';
import { pieceCodec, releaseCodec } from './messages.ts';
import { readChanges } from './read-changes.ts';
import { readMarkers } from './read-markers.ts';
import { releaseInOrder } from './release.ts';
import type { Setup } from './setup.ts';
import { waitedTables } from './setup.ts';

/**
 * What `assembleTransactions` reads, and how long it waits.
 *
 * @example
 * const options: AssemblyOptions = { format: 'debezium-mysql', topics, markers: 'shop.transaction', audit: 'audit' };
 */
export interface AssemblyOptions {
  /** Starts the names of its shuffles, operators and stores. The default is `cdc`. */
  readonly name?: string;
  readonly format: Format | Dialect;
  readonly topics: readonly string[];
  readonly markers: string;
  /** The topic for whatever cannot be delivered. */
  readonly audit: string;
  /** The tables to wait for. By default, those that `topics` are named after. */
  readonly tables?: readonly string[];
  /** The base URL of a Confluent-compatible schema registry. */
  readonly registry?: string;
  /** The default is `commit`, which needs a marker topic with one partition. */
  readonly order?: 'commit' | 'none';
  /** In milliseconds. The default is ten minutes. */
  readonly timeout?: number;
  /** The default is `quarantine`. */
  readonly onTimeout?: 'quarantine' | 'hold';
}

type Options = AssemblyOptions & { readonly notices?: boolean };

/**
 * With `notices`, the stream also says where a snapshot ends, where something is missing, and how far it has come.
 *
 * @example
 * assembleTransactions({ ...options, notices: true }).pipe(filter((it) => 'notice' in it));
 */
export function assembleTransactions(
  options: AssemblyOptions & { readonly notices: boolean },
): Observable<Transaction | Notice>;
/**
 * Puts the scattered changes of a database back together as whole transactions, each once and in commit order. A
 * `keyBy` after it keeps that order for each key.
 *
 * @example
 * assembleTransactions({
 *   format: 'debezium-postgres',
 *   topics: ['shop.public.orders', 'shop.public.items'],
 *   markers: 'shop.transaction',
 *   audit: 'shop.audit',
 * }).pipe(filter(({ changes }) => changes.length > 1));
 */
export function assembleTransactions(options: AssemblyOptions & { readonly notices?: false }): Observable<Transaction>;
export function assembleTransactions(options: Options): Observable<Transaction | Notice> {
  const setup = setUp(options);
  const { pieces, finished } = setup;
  readChanges(setup);
  const markerProgress = readMarkers(setup);
  const byTransaction = pieces.pipe(
    keyBy(`${setup.name}.by-transaction`, (piece) => piece.transactionId, {
      key: text,
      value: pieceCodec,
      readAhead: true,
    }),
  );
  collect(byTransaction, markerProgress, setup);

  const transactions = setup.ordered
    ? releaseInOrder(
        finished.pipe(
          keyBy(`${setup.name}.in-order`, () => '', {
            key: text,
            value: releaseCodec,
            partitions: 1,
            // Rows take one shuffle and changes two. In the topic, the rows are sure to lie before the transaction.
            viaTopic: (message) => 'afterRows' in message,
          }),
        ),
        setup,
      )
    : finished.pipe(
        filter((message) => message.kind === 'part' || message.kind === 'row'),
        map((message) => new Transaction(message.kind === 'row' ? null : message.id, message.json)),
      );
  return merge(transactions, writeAudit(setup.audit, options.audit));
}

function setUp(options: Options): Setup {
  const { name = 'cdc', format, topics, markers, tables, registry, timeout = 600_000, notices = false } = options;
  if (topics.includes(markers)) {
    throw new TailraceError(
      'INVALID_SETTING',
      `The marker topic ${markers} is also among the table topics. Take it out of 'topics'.`,
    );
  }
  if (notices && options.order === 'none') {
    throw new TailraceError(
      'INVALID_SETTING',
      "Without commit order there is no place at which a snapshot ends, or a transaction is missing. Set 'order' to commit.",
    );
  }
  const dialect = typeof format === 'string' ? dialectFor(format, { registry }) : format;
  const warned = new Set<string>();
  return {
    name,
    format: typeof format === 'string' ? format : undefined,
    dialect,
    topics,
    markers,
    tableCount: new Set(tables ?? topics).size,
    waitsFor: waitedTables(dialect, topics, tables),
    warnOnce(message, logger) {
      if (!warned.has(message)) logger.warn({}, message);
      warned.add(message);
    },
    ordered: options.order !== 'none',
    notices,
    timeoutMs: timeout,
    holds: options.onTimeout === 'hold',
    pieces: sideOutput(),
    finished: sideOutput(),
    audit: sideOutput(),
    auditTopic: options.audit,
  };
}
