import { type Memory, Span } from './span.ts';
import { endOfValue } from './tokens.ts';

/** Where a value lies in a sample. */
export interface Hole {
  readonly start: number;
  readonly end: number;
  /** How deep a value there may nest. */
  readonly levels: number;
  /** Where to note its place, if anybody wants it. */
  readonly field: Span | undefined;
}

interface Step {
  /** The names and punctuation before the value. */
  readonly skeleton: Span;
  readonly levels: number;
  readonly field: Span | undefined;
}

/**
 * The layout of a valid JSON text: what lies between its values. A text that has those same bytes around valid values
 * is valid too, and comparing them is several times faster than reading them.
 */
export class Shape {
  readonly #steps: readonly Step[];
  readonly #closing: Span;
  readonly #missing: readonly Span[];

  constructor(sample: Memory, holes: readonly Hole[], fields: readonly Span[]) {
    const gapBefore = (index: number): Span =>
      new Span(sample, holes[index - 1]?.end ?? sample.start, holes[index]?.start ?? sample.end).copy();
    this.#steps = holes.map(({ levels, field }, index) => ({ skeleton: gapBefore(index), levels, field }));
    this.#closing = gapBefore(holes.length);
    this.#missing = fields.filter((field) => !holes.some((hole) => hole.field === field));
  }

  /** Sets every field and returns true, if the memory holds a text of this shape. */
  read({ view, start, end }: Memory): boolean {
    let at = start;
    for (const { skeleton, levels, field } of this.#steps) {
      const valueStart = at + skeleton.length;
      if (valueStart > end || !skeleton.isAt(view, at)) return false;
      at = endOfValue(view, valueStart, end, levels);
      if (at < 0) return false;
      if (field !== undefined) {
        field.start = valueStart;
        field.end = at;
      }
    }
    for (const field of this.#missing) field.start = field.end = start;
    return at + this.#closing.length === end && this.#closing.isAt(view, at);
  }
}
