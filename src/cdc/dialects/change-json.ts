import type { Operation } from '../dialect.ts';

const NON_ASCII = /[\x80-\uffff]/;

/** A table's name, and how the JSON of its changes starts. */
export class Table {
  readonly name: string;
  readonly opening: string;

  constructor(name: string) {
    this.name = name;
    this.opening = `{"table":${JSON.stringify(name)},"op":"`;
  }
}

/** A change whose row images are still JSON text. */
export interface RowChange {
  readonly table: Table;
  readonly op: Operation;
  readonly before: string;
  readonly after: string;
  readonly unavailable: readonly string[];
}

/** The change as it is delivered. `key` is JSON text. */
export function changeJson({ table, op, before, after, unavailable }: RowChange, key: string): Buffer {
  const closing = unavailable.length === 0 ? '}' : `,"unavailable":${JSON.stringify(unavailable)}}`;
  const text = `${table.opening}${op}","key":${key},"before":${before},"after":${after}${closing}`;
  // Encoding UTF-8 takes V8 twice as long as this test and a plain copy.
  return Buffer.from(text, NON_ASCII.test(text) ? 'utf8' : 'latin1');
}
