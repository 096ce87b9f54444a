import { isUtf8 } from 'node:buffer';
import { TailraceError } from '../../errors.ts';
import { MAX_RECORD_DEPTH } from './picker.ts';
import { JsonScanner, OPEN_ARRAY, OPEN_OBJECT } from './scanner.ts';
import { MAX_SHAPED_LENGTH, SHALLOW_JSON } from './shape.ts';

/** Decodes UTF-8, and refuses bytes that are not. */
export function strictText(bytes: Buffer): string {
  const text = bytes.toString();
  // Bad bytes decode to U+FFFD. Looking for it is free in a string of one-byte characters.
  if (text.includes('\ufffd') && !isUtf8(bytes)) throw new TailraceError('UNREADABLE', 'not valid UTF-8');
  return text;
}

/** Throws unless the text is JSON. */
export function checkJson(text: string): void {
  if (text.length > MAX_SHAPED_LENGTH || !SHALLOW_JSON.test(text)) rawElements(text);
}

/** The members of a JSON object, with their values as they are written. Null for any other valid JSON. */
export function rawMembers(text: string): [name: string, value: string][] | null {
  return rawParts(text, OPEN_OBJECT, (scanner) => [scanner.name(), scanner.rawValue()]);
}

/** The elements of a JSON array, as they are written. Null for any other valid JSON. */
export function rawElements(text: string): string[] | null {
  return rawParts(text, OPEN_ARRAY, (scanner) => scanner.rawValue());
}

/** The inverse of `rawMembers`. */
export function objectText(members: readonly (readonly [name: string, value: string])[]): string {
  return `{${members.map(([name, value]) => `${JSON.stringify(name)}:${value}`).join(',')}}`;
}

function rawParts<Part>(text: string, open: number, read: (scanner: JsonScanner) => Part): Part[] | null {
  const scanner = new JsonScanner(text, MAX_RECORD_DEPTH);
  let parts: Part[] | null = null;
  if (scanner.peek() === open) {
    parts = [];
    for (let more = scanner.enter(open); more; more = scanner.more(open)) parts.push(read(scanner));
  } else {
    scanner.skipValue();
  }
  scanner.expectEnd();
  return parts;
}
