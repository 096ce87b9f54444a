import { JsonScanner } from './scanner.ts';
import { OPEN_ARRAY, OPEN_OBJECT } from './tokens.ts';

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
  const scanner = JsonScanner.ofText(text);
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
