import { type Codec, type Context, listState, mapState, type SideOutput, text, valueState } from '../../index.ts';
import { inputCodec, type Output, outputCodec, type Progress, type ViewAudit, type Written } from './messages.ts';
import type { Climb } from './touched.ts';
import type { Node } from './tree.ts';
import { texts } from './values.ts';

/** What all parts of one view's engine share. */
export interface Setup {
  readonly nodes: readonly Node[];
  readonly fingerprint: string;
  /** Whether an update may leave out columns that it has not changed. */
  readonly compressedUpdates: boolean;
  readonly everyVersion: boolean;
  readonly acceptedGaps: number;
  readonly maxBytes: number;
  readonly audit: SideOutput<ViewAudit>;
}

/** Work on a whole table or index, which is done a page at a time before anything else. */
export type Sweep =
  | { readonly kind: 'truncate' | 'index'; readonly table: string; readonly after?: string }
  | { readonly kind: 'clear'; readonly store: 'rows' | 'indexes' | 'touched' | 'displaced'; readonly prefix: string };

/** Where the engine stands between two turns. */
export interface Cursor {
  /** Whether any change has been taken. */
  started: boolean;
  inSnapshot: boolean;
  /** Whether a transaction has been applied only in part. */
  inTransaction: boolean;
  /** How many changes of the backlog's first record have been applied. */
  applied: number;
  sweeps: Sweep[];
  /** The last transaction that was applied, or null if that was a snapshot. */
  transaction: string | null;
  timestamp: number;
  /** `owed`: the rows are ahead of the documents. `due`: those are written as soon as the rows are whole. */
  documents: 'current' | 'owed' | 'due';
  climb?: Climb;
  /** Set while every document is to be built, touched or not. */
  rebuild?: { readonly after?: string };
  /** It is passed on once the documents are current. */
  progress?: Progress;
  /** How many gaps have come, how many are behind, whether the next has been reported, and the latest ones' ids. */
  gaps: { seen: number; passed: number; reported: boolean; ids: string[] };
}

export function firstCursor(): Cursor {
  return {
    started: false,
    inSnapshot: true,
    inTransaction: false,
    applied: 0,
    sweeps: [],
    transaction: null,
    timestamp: 0,
    documents: 'owed',
    rebuild: {},
    gaps: { seen: 0, passed: 0, reported: false, ids: [] },
  };
}

const plainJson: Codec<Cursor> = {
  encode: (cursor) => JSON.stringify(cursor),
  decode: (bytes) => JSON.parse(bytes.toString()),
};

export function storesOf(name: string) {
  const named = (store: string): { name: string } => ({ name: `${name}.${store}` });
  const textsByText = (store: string) => mapState<string, readonly string[]>(texts, named(store));
  return {
    cursor: valueState(plainJson, named('cursor')),
    catalog: valueState(text, named('catalog')),
    /** What has come and is yet to be applied. It stays out of the changelog unless it has to wait. */
    backlog: listState(inputCodec, named('backlog')),
    rows: textsByText('rows'),
    indexes: textsByText('indexes'),
    touched: textsByText('touched'),
    /** Rows whose key another has taken, within the transaction under way, and those of an open snapshot that have changed. */
    displaced: mapState<string, (readonly string[])[]>(undefined, named('displaced')),
    /** The table and values of the row that the last change deleted. */
    deleted: valueState(texts, named('deleted')),
    /** For each root with a document: its key, the document's digest, and whether a newer one is withheld. */
    written: textsByText('written'),
    /** The newest document, until it is known whether it is the last. */
    newest: valueState(outputCodec as Codec<Written>, named('newest')),
  };
}

export type Running = Context<string, Record<never, never>, Output, ReturnType<typeof storesOf>>;
export type Stores = Running['shared'];
