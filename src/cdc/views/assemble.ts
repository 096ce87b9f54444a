import { map, merge, type Observable } from 'rxjs';
import { json, keyBy, sideOutput, TailraceError, text, to, topic } from '../../index.ts';
import { type AssemblyOptions, assembleTransactions } from '../assembly/assemble.ts';
import { dialectFor } from '../dialects/index.ts';
import { declaredKey, usesOf } from './catalog.ts';
import type { Definition } from './definition.ts';
import type { Document } from './document.ts';
import { maintainView } from './engine.ts';
import { type Input, inputCodec, type ViewAudit } from './messages.ts';
import type { Setup } from './state.ts';
import { storeDocuments } from './store.ts';
import { badView, fingerprintOf, mayBeSameTable, type Node, nodesOf } from './tree.ts';
import type { View } from './view.ts';

/** What the internal topics take. */
const MAX_BYTES = 8_000_000;

/**
 * Where `assembleDocuments` reads, and what it writes.
 *
 * @example
 * const options: DocumentOptions = { format: 'debezium-postgres', topics, markers, audit: 'audit', versions: 'all' };
 */
export interface DocumentOptions extends AssemblyOptions {
  /** Names the store of documents, and starts the names of the others. The default is `documents`. */
  readonly name?: string;
  /** With `latest`, the default, transactions that queue up share one write of their documents. */
  readonly versions?: 'all' | 'latest';
  /** How many quarantined transactions and unreadable records to go on without, since the first start. The default is 0. */
  readonly acceptGaps?: number;
  /** A larger document is audited. The default is 1,000,000, which Kafka's default limit takes, and the most 8,000,000. */
  readonly maxBytes?: number;
  /** Change it to have every document built again, when a function of the view means something else in the same words. */
  readonly revision?: number | string;
}

/**
 * Keeps a document for each row of a view's root table. Each that comes out is one that the database held after a
 * commit, and differs from the last with its key. They come in commit order.
 *
 * @example
 * assembleDocuments(invoices, { format: 'debezium-postgres', topics, markers, audit: 'invoices.audit' }).pipe(
 *   to(topic('invoices', { value: nullable(json()) })),
 * );
 */
export function assembleDocuments<Row, Doc, Key>(
  view: View<Row, Doc, Key>,
  options: DocumentOptions,
): Observable<Document<Key, Doc>> {
  const { name = 'documents' } = options;
  const setup = setUp(view.definition, options);
  const outputs = assembleTransactions({ ...options, name: `${name}.cdc`, notices: true }).pipe(
    map((element): Input => ('notice' in element ? element : element.json)),
    keyBy(`${name}.changes`, () => '', { key: text, value: inputCodec, partitions: 1 }),
    maintainView(name, setup),
  );
  return merge(
    storeDocuments<Key, Doc>(name, outputs),
    setup.audit.pipe(to(topic(options.audit, { value: json<ViewAudit>(), partitions: 1 }))),
  );
}

function setUp(root: Definition, options: DocumentOptions): Setup {
  const { format, maxBytes = 1_000_000, acceptGaps = 0 } = options;
  if (options.order === 'none')
    throw new TailraceError('INVALID_SETTING', "Documents need commit order. Leave 'order' out.");
  if (!(maxBytes > 0 && maxBytes <= MAX_BYTES))
    throw new TailraceError(
      'INVALID_SETTING',
      `The limit on a document's size must lie between 1 and ${MAX_BYTES} bytes.`,
    );
  const nodes = nodesOf(root);
  for (const node of nodes) {
    declaredKey(usesOf(node.definition.table, nodes));
    checkIsRead(node, options);
  }
  return {
    nodes,
    fingerprint: fingerprintOf(root, maxBytes, options.revision),
    compressedUpdates: typeof format !== 'string' || format === 'goldengate',
    everyVersion: options.versions === 'all',
    acceptedGaps: acceptGaps,
    maxBytes,
    audit: sideOutput(),
  };
}

function checkIsRead(node: Node, { format, topics, tables }: DocumentOptions): void {
  const { table } = node.definition;
  const dialect = typeof format === 'string' ? dialectFor(format) : format;
  if (tables?.some((other) => mayBeSameTable(table, other)) ?? topics.some((name) => dialect.isTopicOf(table, name)))
    return;
  const read = tables ? `the setting 'tables' has ${tables.join(', ')}` : `the topics are ${topics.join(', ')}`;
  throw badView(node, `the table ${table} is not among those that are read: ${read}.`);
}
