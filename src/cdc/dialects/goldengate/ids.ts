import type { Span } from '../../../codecs/json-scan/span.ts';
import { digitsOf, textOf } from '../fields.ts';

/** An xid is reused, and two transactions can share a commit number, but the pair is unique. */
export function identify(xid: Span, csn: Span): { transactionId: string; position: string } {
  const position = digitsOf(csn.raw(), 'csn');
  return { transactionId: `${textOf(xid.raw(), 'xid')}:${position}`, position };
}

/** Markers name a table without its schema and catalog. */
export function unqualified(table: string): string {
  return table.slice(table.lastIndexOf('.') + 1).toUpperCase();
}
