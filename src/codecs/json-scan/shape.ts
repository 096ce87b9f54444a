import { BARE_SCALAR_SOURCE, ESCAPE_SOURCE } from './scanner.ts';

// Each pattern has one way to match any text, so a mismatch costs linear time.
const PLAIN = String.raw`[^"\\\x00-\x1f]*`;
const STRING = `"${PLAIN}(?:${ESCAPE_SOURCE}${PLAIN})*"`;
const SCALAR = `${STRING}|${BARE_SCALAR_SOURCE}`;

function containing(value: string): string {
  const object = String.raw`\{(?:${STRING}: ?(?:${value})(?:, ?(?=")|(?=\})))*\}`;
  const array = String.raw`\[(?:(?:${value})(?:, ?(?!\])|(?=\])))*\]`;
  return `${SCALAR}|${object}|${array}`;
}

/** Enough for a row whose columns hold arrays or structs. */
const NESTED = containing(containing(SCALAR));

/** A regular expression's stack grows with its input, so longer texts are left to the scanner. */
export const MAX_SHAPED_LENGTH = 65_536;

/** Matches only valid JSON, though not all of it. */
export const SHALLOW_JSON = new RegExp(`^(?:${NESTED})$`);

/** Where a value lies in a sample. */
export interface Hole {
  readonly start: number;
  readonly end: number;
  /** The place of its text in the result, or -1 if nobody wants it. */
  readonly slot: number;
}

/**
 * The layout of a valid JSON text as one regular expression: its names and punctuation as they are, and a pattern
 * for each value. Whatever matches is valid JSON too, and V8 checks it in machine code.
 */
export class Shape {
  readonly #pattern: RegExp;
  /** For each slot, its group, or 0 for a member that this shape lacks. */
  readonly #groups: readonly number[];

  constructor(sample: string, holes: readonly Hole[], slotCount: number) {
    const wanted = holes.filter((hole) => hole.slot >= 0);
    this.#groups = Array.from({ length: slotCount }, (_, slot) => wanted.findLastIndex((it) => it.slot === slot) + 1);

    let source = '';
    let at = 0;
    for (const { start, end, slot } of holes) {
      const value = '{[n'.includes(sample.charAt(start)) ? NESTED : SCALAR;
      source += `${literal(sample.slice(at, start))}(${slot < 0 ? '?:' : ''}${value})`;
      at = end;
    }
    this.#pattern = new RegExp(`^${source}${literal(sample.slice(at))}$`);
  }

  /** Fills every slot and returns true, if the text has this shape. */
  read(text: string, slots: (string | undefined)[]): boolean {
    const match = this.#pattern.exec(text);
    if (match === null) return false;
    const groups = this.#groups;
    for (let slot = 0; slot < groups.length; slot++) {
      const group = groups[slot];
      slots[slot] = group === 0 ? undefined : match[group];
    }
    return true;
  }
}

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
