import { TailraceError } from '../../errors.ts';
import { Memory } from './span.ts';
import { byteAt, COLON, COMMA, endOfSpace, endOfValue, MAX_DEPTH, QUOTE, TO_CLOSING, tooDeep } from './tokens.ts';

const NON_ASCII = /[\x80-\uffff]/g;

/** Walks JSON without building values. It accepts what JSON.parse accepts in UTF-8, down to a limit on nesting. */
export class JsonScanner {
  /** In the memory's view. */
  at: number;
  /** How many objects and arrays may still open. */
  levels: number;

  readonly #memory: Memory;
  readonly #text: string | undefined;

  constructor(memory: Memory, levels = MAX_DEPTH, text?: string) {
    this.#memory = memory;
    this.#text = text;
    this.at = memory.start;
    this.levels = levels;
  }

  /** Scans a stand-in that has a byte for each character, so that values can be cut straight from the text. */
  static ofText(text: string, levels = MAX_DEPTH): JsonScanner {
    return new JsonScanner(new Memory(Buffer.from(text.replace(NON_ASCII, '?'), 'latin1')), levels, text);
  }

  /** Moves past white space, and gives the byte there. */
  peek(): number {
    const { view, end } = this.#memory;
    this.at = endOfSpace(view, this.at, end);
    return byteAt(view, this.at, end);
  }

  /** Steps into the object or array that `peek` found. False if it is empty, and so already left. */
  enter(open: number): boolean {
    if (this.levels-- === 0) throw tooDeep();
    this.at++;
    return !this.#leave(open);
  }

  /** After a member or element: whether another follows. If not, the object or array is left. */
  more(open: number): boolean {
    if (this.#leave(open)) return false;
    this.#expect(COMMA);
    return true;
  }

  /** A member's name. Its value comes next. */
  name(): string {
    if (this.peek() !== QUOTE) throw this.#unexpected(this.at);
    const name = unquote(this.rawValue());
    this.#expect(COLON);
    return name;
  }

  /** The next value, as it is written. */
  rawValue(): string {
    const { bytes, start } = this.#memory;
    const from = this.skipValue() - start;
    return this.#text?.slice(from, this.at - start) ?? bytes.toString(undefined, from, this.at - start);
  }

  /** Returns where the value starts. */
  skipValue(): number {
    this.peek();
    const start = this.at;
    const end = endOfValue(this.#memory.view, start, this.#memory.end, this.levels);
    if (end < 0) throw this.#unexpected(~end);
    this.at = end;
    return start;
  }

  expectEnd(): void {
    if (this.peek() >= 0) throw this.#unexpected(this.at);
  }

  #leave(open: number): boolean {
    if (this.peek() !== open + TO_CLOSING) return false;
    this.at++;
    this.levels++;
    return true;
  }

  #expect(byte: number): void {
    if (this.peek() !== byte) throw this.#unexpected(this.at);
    this.at++;
  }

  #unexpected(at: number): TailraceError {
    const { view, start, end } = this.#memory;
    const byte = byteAt(view, at, end);
    const found = byte < 0 ? 'end' : byte < 0x80 ? JSON.stringify(String.fromCharCode(byte)) : `0x${byte.toString(16)}`;
    return new TailraceError('UNREADABLE', `not valid JSON in UTF-8: unexpected ${found} at byte ${at - start}`);
  }
}

/** The value of a valid JSON string literal. */
export function unquote(literal: string): string {
  return literal.includes('\\') ? JSON.parse(literal) : literal.slice(1, -1);
}
