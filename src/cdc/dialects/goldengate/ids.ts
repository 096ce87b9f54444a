import { digitsOf, type Raw, textOf } from '../fields.ts';

/** An xid is reused, and two transactions can share a commit number, but the pair is unique. */
export function identify(xid: Raw, csn: Raw): { transactionId: string; position: string } {
  const position = digitsOf(csn, 'csn');
  return { transactionId: `${textOf(xid, 'xid')}:${position}`, position };
}

/** Markers name a table without its schema and catalog. */
export function unqualified(table: string): string {
  return table.slice(table.lastIndexOf('.') + 1);
}
