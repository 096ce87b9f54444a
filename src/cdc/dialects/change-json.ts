import { Span } from '../../codecs/json-scan/span.ts';
import { Slab } from '../../codecs/views.ts';
import type { Operation } from '../dialect.ts';
import { intern } from './intern.ts';

export const NULL = Span.constant('null');
const BEFORE = Span.constant(',"before":');
const AFTER = Span.constant(',"after":');
const CLOSING = Span.constant('}');

const output = new Slab();

/** A table's name, and how the JSON of its changes starts. */
export class Table {
  readonly name: string;
  readonly #openings = new Map<Operation, Span>();

  constructor(name: string) {
    this.name = intern(name);
  }

  opening(op: Operation): Span {
    let opening = this.#openings.get(op);
    if (opening === undefined) {
      opening = Span.constant(`{"table":${JSON.stringify(this.name)},"op":"${op}","key":`);
      this.#openings.set(op, opening);
    }
    return opening;
  }
}

/** A change whose row images are still JSON. They hold until the next record is read. */
export interface RowChange {
  readonly table: Table;
  readonly op: Operation;
  readonly before: Span;
  readonly after: Span;
  readonly unavailable: readonly string[];
}

/** The change as it is delivered. */
export function changeJson({ table, op, before, after, unavailable }: RowChange, key: Span): Buffer {
  const opening = table.opening(op);
  const closing = unavailable.length === 0 ? CLOSING : Span.of(`,"unavailable":${JSON.stringify(unavailable)}}`);
  const punctuation = opening.length + BEFORE.length + AFTER.length + closing.length;
  const json = output.allocate(punctuation + key.length + before.length + after.length);
  let at = key.writeTo(output, opening.writeTo(output, output.start));
  at = before.writeTo(output, BEFORE.writeTo(output, at));
  at = after.writeTo(output, AFTER.writeTo(output, at));
  closing.writeTo(output, at);
  return json;
}
