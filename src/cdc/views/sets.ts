import type { MapState } from '../../index.ts';
import { SEPARATOR, type Values } from './values.ts';

const INLINE_MEMBERS = 32;
const PAGE_MEMBERS = 256;
const EMPTY: Values = ['0'];

/** The keys that start with `prefix`, or only those of them beyond `prefix + after`. */
function keysUnder(prefix: string, after?: string): { from: string; to: string } {
  const next = String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
  return { from: after === undefined ? prefix : `${prefix}${after}\0`, to: prefix.slice(0, -1) + next };
}

/** What follows `prefix` in the next few of those keys. */
export function pageUnder(
  map: MapState<string, unknown>,
  prefix: string,
  after?: string,
  size = PAGE_MEMBERS,
): string[] {
  const page: string[] = [];
  for (const key of map.keys(keysUnder(prefix, after))) {
    if (page.push(key.slice(prefix.length)) === size) break;
  }
  return page;
}

/**
 * Named sets of texts, of any size. Most are small, and are one entry: a count, then the members. The count is of
 * further members, which have an entry each.
 */
export class Sets {
  readonly #entries: MapState<string, Values>;

  constructor(entries: MapState<string, Values>) {
    this.#entries = entries;
  }

  add(name: string, member: string): void {
    const head = this.#entries.get(name) ?? EMPTY;
    if (head.includes(member, 1)) return;
    if (head[0] !== '0' && this.#entries.has(name + SEPARATOR + member)) return;
    if (head.length <= INLINE_MEMBERS) return this.#entries.set(name, [...head, member]);
    this.#entries.set(name + SEPARATOR + member, EMPTY);
    this.#entries.set(name, head.with(0, String(Number(head[0]) + 1)));
  }

  delete(name: string, member: string): void {
    const head = this.#entries.get(name) ?? EMPTY;
    const at = head.indexOf(member, 1);
    if (at > 0) this.#save(name, head.toSpliced(at, 1));
    else if (this.#entries.delete(name + SEPARATOR + member))
      this.#save(name, head.with(0, String(Number(head[0]) - 1)));
  }

  /** Removes some member, and returns it. */
  take(name: string): string | undefined {
    let head = this.#entries.get(name);
    if (!head) return undefined;
    if (head.length === 1) {
      const page = pageUnder(this.#entries, name + SEPARATOR, undefined, INLINE_MEMBERS);
      for (const member of page) this.#entries.delete(name + SEPARATOR + member);
      head = [String(Number(head[0]) - page.length), ...page];
    }
    this.#save(name, head.toSpliced(1, 1));
    return head[1];
  }

  /** Some members, and the `after` that gives the next ones if there may be more. The set must not change in between. */
  page(name: string, after?: string): [members: string[], after: string | undefined] {
    if (after === undefined) {
      const head = this.#entries.get(name) ?? EMPTY;
      return [head.slice(1), head[0] === '0' ? undefined : ''];
    }
    const members = pageUnder(this.#entries, name + SEPARATOR, after);
    return [members, members.at(-1)];
  }

  #save(name: string, head: Values): void {
    if (head.length === 1 && head[0] === '0') this.#entries.delete(name);
    else this.#entries.set(name, head);
  }
}
