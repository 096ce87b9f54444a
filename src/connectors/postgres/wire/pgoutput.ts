import { TailraceError } from '../../../errors.ts';

// Version 1 of the logical replication protocol: https://www.postgresql.org/docs/current/protocol-logicalrep-message-formats.html

/** A row's values as text. Undefined stands for a TOASTed value that did not change, which the log leaves out. */
export type Tuple = (string | null | undefined)[];

export interface LoggedColumn {
  readonly name: string;
  readonly type: number;
  readonly modifier: number;
  /** Whether it is part of the replica identity. */
  readonly identifies: boolean;
}

export interface RowChange {
  readonly kind: 'change';
  readonly lsn: bigint;
  readonly oid: number;
  readonly inserted: boolean;
  readonly before: Tuple | null;
  /** Whether `before` has only the replica identity's columns. */
  readonly keyOnly: boolean;
  readonly after: Tuple | null;
}

export type Message =
  | RowChange
  | { readonly kind: 'keepalive'; readonly lsn: bigint; readonly urgent: boolean }
  | { readonly kind: 'begin'; readonly commitLsn: bigint; readonly micros: bigint; readonly xid: number }
  | { readonly kind: 'commit'; readonly endLsn: bigint }
  | { readonly kind: 'relation'; readonly oid: number; readonly name: string; readonly columns: LoggedColumn[] }
  | { readonly kind: 'truncate'; readonly lsn: bigint; readonly oids: number[] };

/** Postgres counts time from 2000. */
const EPOCH_MICROS = 946_684_800_000_000n;
/** A tag, two log positions and a time come before the plugin's own message. */
const BODY = 25;

class Scanner {
  readonly #bytes: Buffer;
  #at: number;

  constructor(bytes: Buffer, at: number) {
    this.#bytes = bytes;
    this.#at = at;
  }

  skip(length: number): number {
    this.#at += length;
    return this.#at - length;
  }

  tag(): string {
    return String.fromCharCode(this.#bytes[this.skip(1)]);
  }

  int(length: number): number {
    return this.#bytes.readUIntBE(this.skip(length), length);
  }

  long(): bigint {
    return this.#bytes.readBigUInt64BE(this.skip(8));
  }

  text(length: number): string {
    return this.#bytes.toString('utf8', this.skip(length), this.#at);
  }

  name(): string {
    const name = this.text(this.#bytes.indexOf(0, this.#at) - this.#at);
    this.skip(1);
    return name;
  }

  tuple(): Tuple {
    const values: Tuple = [];
    for (let left = this.int(2); left > 0; left--) {
      const form = this.tag();
      values.push(form === 't' ? this.text(this.int(4)) : form === 'n' ? null : undefined);
    }
    return values;
  }
}

/** Undefined for the messages that describe a type or an origin. */
export function decodeMessage(bytes: Buffer): Message | undefined {
  if (bytes[0] === 0x6b) return { kind: 'keepalive', lsn: bytes.readBigUInt64BE(1), urgent: bytes[17] === 1 };
  const body = new Scanner(bytes, BODY);
  const tag = body.tag();
  switch (tag) {
    case 'I':
    case 'U':
    case 'D': {
      const oid = body.int(4);
      const image = body.tag();
      const before = image === 'N' ? null : body.tuple();
      if (before && tag === 'U') body.skip(1);
      const after = tag === 'D' ? null : body.tuple();
      const lsn = bytes.readBigUInt64BE(1);
      return { kind: 'change', lsn, oid, inserted: tag === 'I', before, keyOnly: image === 'K', after };
    }
    case 'B':
      return { kind: 'begin', commitLsn: body.long(), micros: body.long() + EPOCH_MICROS, xid: body.int(4) };
    case 'C':
      body.skip(9);
      return { kind: 'commit', endLsn: body.long() };
    case 'R': {
      const [oid, name] = [body.int(4), `${body.name()}.${body.name()}`];
      body.skip(1);
      const columns = Array.from({ length: body.int(2) }, () => ({
        identifies: (body.int(1) & 1) === 1,
        name: body.name(),
        type: body.int(4),
        modifier: body.int(4) | 0,
      }));
      return { kind: 'relation', oid, name, columns };
    }
    case 'T': {
      const length = body.int(4);
      body.skip(1);
      return { kind: 'truncate', lsn: bytes.readBigUInt64BE(1), oids: Array.from({ length }, () => body.int(4)) };
    }
    case 'Y':
    case 'O':
      return undefined;
    default:
      throw new TailraceError(
        'UNSUPPORTED_FORMAT',
        `Postgres sent a replication message of the unknown kind '${tag}'.`,
      );
  }
}

/** Lets Postgres forget its log before `lsn`. */
export function statusUpdate(lsn: bigint, wantsReply: boolean): Buffer {
  const bytes = Buffer.alloc(34);
  bytes.write('r');
  for (const at of [1, 9, 17]) bytes.writeBigUInt64BE(lsn, at);
  bytes.writeBigInt64BE(BigInt(Date.now()) * 1000n - EPOCH_MICROS, 25);
  bytes[33] = wantsReply ? 1 : 0;
  return bytes;
}
