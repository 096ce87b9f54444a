import type { Matcher } from './matcher.ts';
import { JsonScanner } from './scanner.ts';
import { type Memory, Span } from './span.ts';
import { type Place, Template, type Wanted } from './template.ts';
import { byteAt, endOfValue, OPEN_ARRAY, OPEN_OBJECT } from './tokens.ts';

/** A value that is longer or deeper than this is taken to vary as a whole. */
const MAX_STEADY_BYTES = 4096;
const MAX_STEADY_DEPTH = 3;

/** A value that the picker does not look into. */
export interface Hole extends Place {
  /** Undefined if nobody wants it. */
  readonly name: string | undefined;
}

interface Value extends Place {
  /** Whether a text has had something there that differs in more than its parts. */
  varies: boolean;
  /** The values of its members or elements. */
  readonly parts: readonly Value[];
}

/**
 * The layout of a stream's records. It starts as one sample, and leaves blank only the values that it has seen vary:
 * most of an envelope is the same in every record, down to the names of its row's columns.
 */
export class Shape {
  template: Template;
  readonly #matcher: Matcher;
  readonly #text: Memory;
  readonly #sample: Memory;
  readonly #values: readonly Value[];
  readonly #wanted: readonly Wanted[];

  /** The sample is what `text` holds now. A name that no hole has is missing in every text of this shape. */
  constructor(matcher: Matcher, text: Memory, holes: readonly Hole[], names: readonly string[]) {
    const moved = holes.map((hole) => ({ ...hole, start: hole.start - text.start, end: hole.end - text.start }));
    this.#matcher = matcher;
    this.#text = text;
    this.#sample = new Span(text).copy().memory;
    this.#values = moved.map((hole) => valueAt(this.#sample, hole, 1));
    this.#wanted = names.map((name) => ({ start: 0, end: 0, ...moved.find((hole) => hole.name === name), name }));
    this.template = this.#compile();
  }

  /** Leaves more values blank, if that makes the text fit. */
  loosen(): boolean {
    const varied: Value[] = [];
    if (this.#endOfParts(this.#sample, this.#values, this.#text.start, varied) !== this.#text.end) return false;
    for (const value of varied) value.varies = true;
    this.template = this.#compile();
    return this.template.fits();
  }

  /** Where the text ends that is at `at` and differs from `whole` only in its parts, or -1. Notes those in `varied`. */
  #endOfParts(whole: Pick<Place, 'start' | 'end'>, parts: readonly Value[], at: number, varied: Value[]): number {
    for (let i = 0; at >= 0; i++) {
      const gap = new Span(this.#sample, i > 0 ? parts[i - 1].end : whole.start, parts[i]?.start ?? whole.end);
      if (at + gap.length > this.#text.end || !gap.isAt(this.#text.view, at)) return -1;
      at += gap.length;
      if (i === parts.length) return at;
      // A row image that comes and goes gets a shape of each kind, or its columns would have to be read every time.
      if (parts === this.#values && opens(this.#sample, parts[i].start) !== opens(this.#text, at)) return -1;
      at = this.#endOfValue(parts[i], at, varied);
    }
    return -1;
  }

  #endOfValue(value: Value, at: number, varied: Value[]): number {
    const end = endOfValue(this.#text.view, at, this.#text.end, value.levels);
    if (end >= 0 && !value.varies && this.#endOfParts(value, value.parts, at, varied) !== end) varied.push(value);
    return end;
  }

  #compile(): Template {
    return new Template(this.#matcher, this.#sample, this.#text, blanksAmong(this.#values), this.#wanted);
  }
}

function opens({ view, end }: Memory, at: number): boolean {
  const first = byteAt(view, at, end);
  return first === OPEN_OBJECT || first === OPEN_ARRAY;
}

function blanksAmong(values: readonly Value[]): Value[] {
  return values.flatMap((value) => (value.varies ? value : blanksAmong(value.parts)));
}

function valueAt(sample: Memory, { start, end, levels }: Place, depth: number): Value {
  const varies = end - start > MAX_STEADY_BYTES || depth > MAX_STEADY_DEPTH;
  const parts: Value[] = [];
  const scanner = new JsonScanner(sample, levels);
  scanner.at = start;
  if (!varies && opens(sample, start)) {
    const open = scanner.peek();
    for (let more = scanner.enter(open); more; more = scanner.more(open)) {
      if (open === OPEN_OBJECT) scanner.name();
      parts.push(valueAt(sample, { start: scanner.skipValue(), end: scanner.at, levels: scanner.levels }, depth + 1));
    }
  }
  return { start, end, levels, varies, parts };
}
