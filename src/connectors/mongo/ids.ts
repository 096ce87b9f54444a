import type { DocumentId } from './options.ts';

/** Tells ids apart as MongoDB does, to which a number and a bigint of one value are the same. Throws on a bad one. */
export function identityOf(id: DocumentId): string {
  if (id === null || Array.isArray(id)) throw invalidId();
  return describe(id);
}

function describe(part: unknown): string {
  if (typeof part === 'string') return JSON.stringify(part);
  if (part === null || ['number', 'bigint', 'boolean'].includes(typeof part)) return String(part);
  if (Array.isArray(part)) return `[${part.map(describe)}]`;
  if (part === undefined || Object.getPrototypeOf(part) !== Object.prototype) throw invalidId();
  const fields = Object.entries(part as object).map(([name, value]) => {
    // A filter would take it for an operator.
    if (name.startsWith('$')) throw new TypeError(`An id cannot have a field named ${name}.`);
    return `${JSON.stringify(name)}:${describe(value)}`;
  });
  return `{${fields}}`;
}

function invalidId(): TypeError {
  return new TypeError('An id is a string, a number, a bigint, a boolean, or a plain object of such values.');
}
