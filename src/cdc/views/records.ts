import { JsonScanner, unquote } from '../../codecs/json-scan/scanner.ts';
import { Memory } from '../../codecs/json-scan/span.ts';
import { OPEN_ARRAY, OPEN_OBJECT } from '../../codecs/json-scan/tokens.ts';
import type { Operation } from '../dialect.ts';
import type { Part } from '../transaction.ts';

/** Above the limit on records, so that a row still passes once it is wrapped in a transaction. */
const MAX_DEPTH = 1000;

/** An object's members, with their values still JSON. */
export interface Image {
  readonly names: readonly string[];
  readonly values: readonly string[];
}

export interface RawChange {
  table: string;
  op: Operation;
  /** Any key but an object stays JSON. */
  key: Image | string;
  /** As JSON, since it is seldom needed. */
  before: string;
  after: Image | undefined;
  unavailable: readonly string[] | undefined;
}

/** A transaction's record, read without parsing its values, so that each keeps its spelling. */
export class TransactionRecord {
  readonly id: string | null = null;
  readonly part: Part | undefined;
  readonly #scanner: JsonScanner;
  #more: boolean;

  constructor(json: Buffer) {
    const text = json.toString();
    const isAscii = text.length === json.length;
    const scanner = isAscii ? new JsonScanner(new Memory(json), MAX_DEPTH, text) : JsonScanner.ofText(text, MAX_DEPTH);
    this.#scanner = scanner;
    scanner.enter(scanner.peek());
    // Assembly writes the changes last.
    for (let name = scanner.name(); name !== 'changes'; name = scanner.name()) {
      const value = scanner.rawValue();
      if (name === 'id' && value !== 'null') this.id = unquote(value);
      if (name === 'part') this.part = JSON.parse(value);
      scanner.more(OPEN_OBJECT);
    }
    this.#more = scanner.enter(scanner.peek());
  }

  nextChange(): RawChange | undefined {
    if (!this.#more) return undefined;
    const scanner = this.#scanner;
    const change: RawChange = {
      table: '',
      op: 'read',
      key: 'null',
      before: 'null',
      after: undefined,
      unavailable: undefined,
    };
    for (let more = scanner.enter(scanner.peek()); more; more = scanner.more(OPEN_OBJECT)) {
      const name = scanner.name();
      if (name === 'table') change.table = unquote(scanner.rawValue());
      else if (name === 'op') change.op = unquote(scanner.rawValue()) as Operation;
      else if (name === 'key') change.key = readImage(scanner) ?? scanner.rawValue();
      else if (name === 'before') change.before = scanner.rawValue();
      else if (name === 'after' && scanner.peek() === OPEN_OBJECT) change.after = readImage(scanner);
      else if (name === 'unavailable') change.unavailable = JSON.parse(scanner.rawValue());
      else scanner.skipValue();
    }
    this.#more = scanner.more(OPEN_ARRAY);
    return change;
  }
}

export function imageOf(json: string): Image | undefined {
  return json === 'null' ? undefined : readImage(JsonScanner.ofText(json));
}

/** Reads nothing unless an object comes next. */
function readImage(scanner: JsonScanner): Image | undefined {
  if (scanner.peek() !== OPEN_OBJECT) return undefined;
  const [names, values]: string[][] = [[], []];
  for (let more = scanner.enter(OPEN_OBJECT); more; more = scanner.more(OPEN_OBJECT)) {
    names.push(scanner.name());
    values.push(scanner.rawValue());
  }
  return { names, values };
}
