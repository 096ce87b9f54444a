import { structured } from '../../codecs/structured.ts';
import type { Codec } from '../../index.ts';
import type { ChangeEvent, SnapshotOrigin, TableCount } from '../dialect.ts';
import type { Gap } from '../notice.ts';

// What the stages of assembly send each other, and how it is stored.

/** A transaction's end, seen for the first time. */
export interface Marker {
  readonly kind: 'marker';
  readonly transactionId: string;
  /** Its place in commit order: dense, from 0. */
  readonly number: number;
  readonly position: string | null;
  /** The position of the marker before it. */
  readonly previous: string | null;
  readonly committedAt: number | null;
  /** Of the tables that are waited for. */
  readonly counts: readonly TableCount[];
  readonly lastOrdinal: number | null;
  readonly doubts: Doubts | null;
}

/** Why a marker's counts may be wrong. */
export interface Doubts {
  /** In words, why the transaction cannot be delivered. */
  readonly flaw: string | null;
  /** It began twice. Debezium up to 3.6.0 may then count, and number from 1, only what came after the restart. */
  readonly restarted: boolean;
  /** If the counts are a sum over fragments, those of the last one. */
  readonly alone: readonly TableCount[] | null;
}

/** Marks a transaction's first change after snapshot rows in its partition, and all that the transaction leads to. */
export interface AfterRows {
  afterRows?: true;
}

/** A transaction that seems to come before another. */
export type Earlier = Pick<Predecessor, 'id' | 'timestamp'>;

/** With notices, a transaction's first change in a partition `follows` the transaction before it there. */
export type ChangePiece = ChangeEvent & AfterRows & { readonly follows?: Earlier };

/** Says that a transaction began, and that a later one has ended. Only with notices. */
export interface Unended {
  readonly kind: 'unended';
  readonly transactionId: string;
}

export type Piece = ChangePiece | Marker | Unended;

/** The newest marker, which tells every task that the connector has moved on from whatever came before. */
export interface MarkerProgress {
  readonly number: number;
  readonly position: string | null;
  readonly timestamp: number;
}

/** A finished output record: a whole transaction, or one part of it. */
export interface ReadyPart extends AfterRows {
  readonly kind: 'part';
  readonly id: string;
  readonly number: number;
  readonly index: number;
  readonly count: number;
  readonly timestamp: number;
  readonly json: Buffer;
  /** These come only with notices. */
  position?: string;
  follows?: readonly Earlier[];
}

/** A transaction that yields no output. It has no number if its marker never came. */
export interface Skip extends AfterRows {
  readonly kind: 'skip';
  readonly id: string;
  readonly number: number | null;
  /** Release 0.1.0 wrote none. */
  readonly timestamp?: number;
  /** These and the rest come only with notices. */
  position?: string;
  gap?: Gap;
  follows?: readonly Earlier[];
  /** Set if it only carries a gap or keeps a place, and ends no transaction. */
  readonly stray?: true;
  readonly after?: Predecessor | null;
}

/** The transaction that a partition last had a change of. */
export interface Predecessor {
  readonly id: string;
  readonly commitsAfter: string | null;
  readonly timestamp: number;
  /** Whether snapshot rows have come since. */
  readonly followed?: true;
}

export interface RowOrigin extends SnapshotOrigin {
  /** For the last row of a table that is waited for: that table, and how many such there are. */
  readonly completes?: readonly [table: string, among: number];
}

export interface SnapshotRow {
  readonly kind: 'row';
  readonly after: Predecessor | null;
  readonly timestamp: number;
  readonly json: Buffer;
  /** Only with notices. */
  origin?: RowOrigin;
}

/** Says that a partition has no more rows of the initial snapshot: as of `time`, or with null for good. */
export interface Passed {
  readonly kind: 'passed';
  readonly topic: string;
  readonly partition: number;
  readonly partitions: number;
  readonly time: number | null;
}

export type Release = ReadyPart | Skip | SnapshotRow | Passed;

const NEWLINE = 0x0a;
const HEAD = structured<unknown>();

/** Plain data, then a newline, then bytes that are never parsed. */
export function pack(head: unknown, bodies: readonly Buffer[]): Buffer {
  const line = `${HEAD.encode(head)}\n`;
  const packed = Buffer.allocUnsafe(bodies.reduce((size, body) => size + body.length, Buffer.byteLength(line)));
  let at = packed.write(line);
  for (const body of bodies) {
    packed.set(body, at);
    at += body.length;
  }
  return packed;
}

export function unpack<Head>(packed: Buffer): [head: Head, bodies: Buffer] {
  const end = packed.indexOf(NEWLINE);
  return [HEAD.decode(packed.subarray(0, end)) as Head, packed.subarray(end + 1)];
}

/** For messages that may carry bytes in `json`. */
export function messageCodec<T extends object>(): Codec<T> {
  return {
    encode(message: T): Buffer {
      const { json, ...head } = message as { json?: Buffer };
      return pack(head, json ? [json] : []);
    },
    decode(packed: Buffer): T {
      const [head, json] = unpack<T>(packed);
      return json.length > 0 ? Object.assign(head, { json }) : head;
    },
  };
}

// Messages are plain data and bytes, and their senders are done with them, so each can stand for its own copy.
export const pieceCodec: Codec<Piece> = { ...messageCodec(), copy: (piece) => piece };
export const releaseCodec: Codec<Release> = { ...messageCodec(), copy: (message) => message };
