import type { Codec } from '../../codecs/codec.ts';
import { hasCode, TailraceError } from '../../errors.ts';
import { type Columns, refuse, type StoredRow } from './columns/column.ts';
import { struct } from './columns/nested.ts';
import { storedJson } from './columns/stored-json.ts';

/**
 * A row on its way to or from a Delta table.
 *
 * @example
 * transfers.pipe(mergeMap(({ debit, credit }) => [{ row: debit, more: true }, { row: credit }]), toDelta(ledger));
 */
export interface DeltaEntry<T> {
  readonly row: T;
  /** Whether more rows of the same transaction follow. No commit ends between them. */
  readonly more?: boolean;
  /** Set by `fromDelta`. Pass it on, and `mergeIntoDelta` applies each commit once even across a reset. */
  readonly origin?: Origin;
}

export interface Origin {
  readonly tableId: string;
  readonly version: number;
  /** Whether the rows are the whole table, rather than what that version added. */
  readonly whole: boolean;
}

const FORMAT = 1;

/** Checks a row, and converts it to the form in which it is stored. */
export function rowStorer(columns: Columns, path: string): (row: unknown) => StoredRow {
  const type = struct(columns);
  return (row) => {
    try {
      return type.store(row ?? refuse(row, 'an object')) as StoredRow;
    } catch (cause) {
      if (!hasCode(cause, 'INVALID_VALUE')) throw cause;
      throw new TailraceError('INVALID_VALUE', `A row does not fit the Delta table ${path}: ${cause.message}.`, {
        cause,
      });
    }
  };
}

/** For the topic before a sink. Rows are checked before they enter it, so the sink never meets one that it must refuse. */
export function entryCodec(columns: Columns): Codec<DeltaEntry<StoredRow>> {
  const { write, revive } = storedJson(struct(columns));
  return {
    encode: ({ row, more, origin }) => `[${FORMAT},${write(row)},${!!more},${JSON.stringify(origin ?? null)}]`,
    decode(bytes: Buffer): DeltaEntry<StoredRow> {
      const [format, row, more, origin] = JSON.parse(bytes.toString());
      if (format === FORMAT) return { row: revive(row) as StoredRow, more, origin: origin ?? undefined };
      throw new TailraceError(
        'UNSUPPORTED_FORMAT',
        `A newer tailrace queued rows for Delta in format ${format}. Upgrade.`,
      );
    },
  };
}
