import { type Matcher, type Program, ROW, TEXT_AT } from './matcher.ts';
import { type Memory, Span } from './span.ts';
import { endOfValue } from './tokens.ts';

/** Where a value lies in a sample. */
export interface Place {
  readonly start: number;
  readonly end: number;
  /** How deep a value there may nest. */
  readonly levels: number;
}

/** A value of the sample that is looked for in each text. */
export interface Wanted {
  readonly start: number;
  readonly end: number;
  readonly name: string;
}

export type Spans = Readonly<Record<string, Span>>;

/**
 * A valid JSON text with blanks for some of its values. A text that has the same stretches of bytes around valid values
 * is valid too, and comparing them is several times faster than reading them.
 */
export class Template {
  /** By name, the wanted values of the last text that fitted. */
  readonly spans: Spans;
  readonly #matcher: Matcher;
  readonly #program: Program;
  readonly #levels: readonly number[];
  readonly #text: Memory;
  /** The spans that have a blank in them. The others lie in the sample. */
  readonly #moving: Span[] = [];
  /** For each end of each of those: where a stretch's row says that it was found, and how many bytes further that end is. */
  readonly #anchors: number[] = [];

  /** The sample starts at 0 in its memory. Neither it nor a text is longer than `MAX_BYTES`. */
  constructor(matcher: Matcher, sample: Memory, text: Memory, blanks: readonly Place[], wanted: readonly Wanted[]) {
    const starts = [0, ...blanks.map(({ end }) => end)];
    const ends = [...blanks.map(({ start }) => start), sample.end];
    const rows = Buffer.alloc(starts.length * ROW.bytes);
    for (const [stretch, start] of starts.entries()) {
      const row = stretch * ROW.bytes;
      rows.writeInt32LE(rows.length - row + start, row + ROW.distance);
      rows.writeInt32LE(ends[stretch] - start, row + ROW.length);
    }
    this.#program = { bytes: new Uint8Array(Buffer.concat([rows, sample.bytes])), address: 0, generation: -1 };
    this.#levels = blanks.map(({ levels }) => levels);
    this.#matcher = matcher;
    this.#text = text;
    const spanOf = ({ start, end }: Wanted): Span => {
      if (!blanks.some((blank) => blank.start >= start && blank.end <= end)) return new Span(sample, start, end, true);
      for (const offset of [start, end]) {
        const stretch = starts.findLastIndex((it) => it <= offset);
        this.#anchors.push(stretch * ROW.bytes + ROW.found, offset - starts[stretch]);
      }
      const span = new Span(text);
      this.#moving.push(span);
      return span;
    };
    this.spans = Object.fromEntries(wanted.map((value) => [value.name, spanOf(value)]));
  }

  /** Whether what the text's memory now holds fits. */
  fits(): boolean {
    const { bytes, view, start, end } = this.#text;
    const matcher = this.#matcher;
    matcher.loadText(bytes);
    const first = matcher.loadProgram(this.#program);
    const last = first + this.#levels.length * ROW.bytes;
    const toView = start - TEXT_AT;
    for (let row = first, at = start; at >= 0; row += ROW.bytes) {
      row = matcher.match(row, last, at - toView);
      if (row < 0) return false;
      at = toView + matcher.wordAt(row + ROW.found) + matcher.wordAt(row + ROW.length);
      if (row === last) return at === end && this.#moveSpans(first, toView);
      at = endOfValue(view, at, end, this.#levels[(row - first) / ROW.bytes]);
    }
    return false;
  }

  #moveSpans(rows: number, toView: number): true {
    const matcher = this.#matcher;
    const spans = this.#moving;
    const anchors = this.#anchors;
    for (let i = 0, at = 0; i < spans.length; i++, at += 4) {
      spans[i].start = toView + matcher.wordAt(rows + anchors[at]) + anchors[at + 1];
      spans[i].end = toView + matcher.wordAt(rows + anchors[at + 2]) + anchors[at + 3];
    }
    return true;
  }
}
