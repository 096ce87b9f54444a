import { TailraceError } from '../../errors.ts';

export const QUOTE = 0x22;
export const OPEN_ARRAY = 0x5b;
export const OPEN_OBJECT = 0x7b;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const SPACE = 0x20;
/** In ASCII, a closing bracket or brace comes two after its opening one. */
const TO_CLOSING = 2;

export const ESCAPE_SOURCE = String.raw`\\(?:["\\/bfnrt]|u[\da-fA-F]{4})`;
export const BARE_SCALAR_SOURCE = String.raw`-?(?:[1-9]\d*|0)(?:\.\d+)?(?:[eE][+-]?\d+)?|null|true|false`;
const ESCAPE = new RegExp(ESCAPE_SOURCE, 'y');
const BARE_SCALAR = new RegExp(BARE_SCALAR_SOURCE, 'y');

/** Walks JSON text without building values. It accepts what JSON.parse accepts, down to a limit on nesting. */
export class JsonScanner {
  at = 0;

  readonly #text: string;
  readonly #maxDepth: number;
  #depth = 0;

  constructor(text: string, maxDepth: number) {
    this.#text = text;
    this.#maxDepth = maxDepth;
  }

  /** Moves past white space, and gives the code of the character there. */
  peek(): number {
    let code = this.#text.charCodeAt(this.at);
    while (code === SPACE || code === 0x0a || code === 0x0d || code === 0x09) code = this.#text.charCodeAt(++this.at);
    return code;
  }

  /** Steps into the object or array that `peek` found. False if it is empty, and so already left. */
  enter(open: number): boolean {
    if (++this.#depth > this.#maxDepth) throw tooDeep(this.#maxDepth);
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
    this.peek();
    const start = this.at;
    this.#skipString();
    const name = unquote(this.#text.slice(start, this.at));
    this.#expect(COLON);
    return name;
  }

  /** The next value, as it is written. */
  rawValue(): string {
    this.peek();
    const start = this.at;
    this.skipValue();
    return this.#text.slice(start, this.at);
  }

  skipValue(): void {
    const first = this.peek();
    if (first === QUOTE) {
      this.#skipString();
    } else if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) {
      this.at = this.#endOf(BARE_SCALAR, this.at);
    } else if (this.enter(first)) {
      do {
        if (first === OPEN_OBJECT) {
          this.#skipString();
          this.#expect(COLON);
        }
        this.skipValue();
      } while (this.more(first));
    }
  }

  expectEnd(): void {
    this.peek();
    if (this.at < this.#text.length) throw this.#unexpected(this.at);
  }

  #skipString(): void {
    this.#expect(QUOTE);
    const text = this.#text;
    let at = this.at;
    for (let code = text.charCodeAt(at); code !== QUOTE; code = text.charCodeAt(at)) {
      if (code === BACKSLASH) at = this.#endOf(ESCAPE, at);
      else if (code >= SPACE) at++;
      else throw this.#unexpected(at);
    }
    this.at = at + 1;
  }

  #endOf(token: RegExp, start: number): number {
    token.lastIndex = start;
    if (!token.test(this.#text)) throw this.#unexpected(start);
    return token.lastIndex;
  }

  #leave(open: number): boolean {
    if (this.peek() !== open + TO_CLOSING) return false;
    this.at++;
    this.#depth--;
    return true;
  }

  #expect(code: number): void {
    if (this.peek() !== code) throw this.#unexpected(this.at);
    this.at++;
  }

  #unexpected(at: number): TailraceError {
    const found = at < this.#text.length ? JSON.stringify(this.#text[at]) : 'end';
    return new TailraceError('UNREADABLE', `not valid JSON: unexpected ${found} at character ${at}`);
  }
}

export function tooDeep(limit: number): TailraceError {
  return new TailraceError('UNREADABLE', `JSON is nested deeper than the limit of ${limit} levels`);
}

/** The value of a valid JSON string literal. */
export function unquote(literal: string): string {
  return literal.includes('\\') ? JSON.parse(literal) : literal.slice(1, -1);
}
