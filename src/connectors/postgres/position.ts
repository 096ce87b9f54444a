/** A transaction of which only a part has been written. Postgres sends it again from its start. */
export interface Unfinished {
  /** Where its commit record is, which identifies it. */
  readonly commitLsn: bigint;
  /** How many of its messages have been dealt with. */
  messages: number;
  /** The events written so far, by table. */
  readonly counts: Map<string, number>;
}

export interface LogPlace {
  /** Every transaction that committed before this has been written. */
  readonly lsn: bigint;
  /** The end of the last transaction that was written. */
  readonly lastCommit: bigint | null;
  readonly unfinished: Readonly<Unfinished> | null;
}

export interface Position {
  readonly version: 1;
  /** Null while the slot's name is claimed and the slot may not be made yet. */
  readonly log: LogPlace | null;
  /** The oids of the tables whose snapshot is whole. */
  readonly copied: readonly number[];
  /** Where the latest copy stands that was taken after the slot's own snapshot. */
  readonly copiedAt?: bigint;
}

export const BEGINNING: Position = { version: 1, log: null, copied: [] };

export function parseLsn(text: string): bigint {
  const [high, low] = text.split('/');
  return (BigInt(`0x${high}`) << 32n) | BigInt(`0x${low}`);
}

export function lsnText(lsn: bigint): string {
  return `${(lsn >> 32n).toString(16)}/${(lsn & 0xffff_ffffn).toString(16)}`.toUpperCase();
}
