import { type Binary, delimit, undelimit } from '../codecs/binary.ts';
import type { Cells, Format, Tables } from './cells.ts';

const PAGE_KEYS = 64;

interface Page {
  keys: Binary[];
  /** Empty in a leaf. Otherwise `children[i + 1]` holds the keys from `keys[i]` on. */
  children: number[];
}

interface Root extends Page {
  size: number;
  lastPageId: number;
}

/** The numbers that a page starts with are decimal text. Its keys follow, each with its length. */
function pageFormat<P extends Page>(
  numbersOf: (page: P) => number[],
  make: (numbers: number[], keys: Binary[]) => P,
): Format<P> {
  return {
    write: (page) => delimit(numbersOf(page).join()) + page.keys.map(delimit).join(''),
    read(stored: Binary): P {
      const fields: Binary[] = [];
      for (let at = 0; at < stored.length; ) {
        const [field, end] = undelimit(stored, at);
        fields.push(field);
        at = end;
      }
      return make(fields.shift()?.split(',').filter(Boolean).map(Number) ?? [], fields);
    },
  };
}

const PAGE_FORMAT = pageFormat<Page>(
  (page) => page.children,
  (children, keys) => ({ keys, children }),
);
const ROOT_FORMAT = pageFormat<Root>(
  (root) => [root.size, root.lastPageId, ...root.children],
  ([size, lastPageId, ...children], keys) => ({ keys, children, size, lastPageId }),
);

/** The number of keys below `key`, or with `inclusive` up to it. */
function rank(keys: readonly Binary[], key: string, inclusive: boolean): number {
  let low = 0;
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (inclusive ? keys[middle] <= key : keys[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * A sorted set of keys for each owner, as a B+ tree whose pages are ordinary entries. That gives map state and timers
 * ordered, synchronous reads through the overlays with no LevelDB iterator. Pages are freed when empty, never merged.
 */
export class SortedIndex {
  /** The table that has one entry for each owner with any keys. */
  readonly #roots: Cells<Root>;
  readonly #pages: Cells<Page>;

  constructor(tables: Tables, name: string) {
    this.#roots = tables.table(name, ROOT_FORMAT);
    this.#pages = tables.table(`${name}/pages`, PAGE_FORMAT);
  }

  size(owner: Binary): number {
    return this.#roots.get(owner)?.size ?? 0;
  }

  add(owner: Binary, key: Binary): void {
    const root = this.#roots.get(owner) ?? { keys: [], children: [], size: 0, lastPageId: 0 };
    if (!this.#insert(owner, root, root, key)) return;
    if (root.keys.length > PAGE_KEYS) {
      const left: Page = { keys: root.keys, children: root.children };
      root.keys = [];
      root.children = [++root.lastPageId];
      this.#split(owner, root, root, 0, left);
    }
    root.size++;
    this.#roots.set(owner, root);
  }

  delete(owner: Binary, key: Binary): void {
    const root = this.#roots.get(owner);
    if (!root || !this.#remove(owner, root, key)) return;
    while (root.children.length === 1) {
      const [id] = root.children;
      Object.assign(root, this.#page(owner, id));
      this.#pages.delete(pageKey(owner, id));
    }
    if (--root.size === 0) this.#roots.delete(owner);
    else this.#roots.set(owner, root);
  }

  /** Keys from `from` and before `to`. The set may change during the walk: each leaf is looked up afresh. */
  *range(owner: Binary, from: Binary, to: string, reverse: boolean): Generator<Binary> {
    for (let low = from, high = to; ; ) {
      const root = this.#roots.get(owner);
      const keys = root ? this.#leafWithin(owner, root, low, high, reverse) : [];
      if (keys.length === 0) return;
      if (reverse) high = keys[0];
      else low = `${keys.at(-1)}\x00`;
      yield* reverse ? keys.reverse() : keys;
    }
  }

  edge(owner: Binary, which: 'first' | 'last'): Binary | undefined {
    let page: Page | undefined = this.#roots.get(owner);
    const end = which === 'first' ? 0 : -1;
    while (page && page.children.length > 0) page = this.#page(owner, page.children.at(end) as number);
    return page?.keys.at(end);
  }

  /** Returns whether the key was new. The caller saves `page`, and splits it if need be. */
  #insert(owner: Binary, root: Root, page: Page, key: Binary): boolean {
    const at = rank(page.keys, key, true);
    if (page.children.length === 0) {
      if (at > 0 && page.keys[at - 1] === key) return false;
      if (at === page.keys.length) page.keys.push(key);
      else page.keys.splice(at, 0, key);
      return true;
    }
    const child = this.#page(owner, page.children[at]);
    const keysBefore = child.keys.length;
    if (!this.#insert(owner, root, child, key)) return false;
    if (child.keys.length > PAGE_KEYS) this.#split(owner, root, page, at, child);
    else if (child.keys.length !== keysBefore) this.#pages.set(pageKey(owner, page.children[at]), child);
    return true;
  }

  #split(owner: Binary, root: Root, parent: Page, at: number, left: Page): void {
    const half = PAGE_KEYS / 2;
    const right: Page = { keys: left.keys.splice(half), children: left.children.splice(half + 1) };
    const separator = right.children.length > 0 ? (right.keys.shift() as Binary) : right.keys[0];
    parent.keys.splice(at, 0, separator);
    parent.children.splice(at + 1, 0, ++root.lastPageId);
    for (const [i, page] of [left, right].entries()) {
      const key = pageKey(owner, parent.children[at + i]);
      // Read first, so that a page which is gone again by the commit leaves no tombstone.
      this.#pages.get(key);
      this.#pages.set(key, page);
    }
  }

  /** Returns whether the key was there. The caller saves `page`, or frees it. */
  #remove(owner: Binary, page: Page, key: Binary): boolean {
    const at = rank(page.keys, key, true);
    if (page.children.length === 0) {
      if (at === 0 || page.keys[at - 1] !== key) return false;
      page.keys.splice(at - 1, 1);
      return true;
    }
    const child = this.#page(owner, page.children[at]);
    const keysBefore = child.keys.length;
    if (!this.#remove(owner, child, key)) return false;
    if (child.keys.length === 0 && child.children.length === 0) {
      this.#pages.delete(pageKey(owner, page.children[at]));
      page.children.splice(at, 1);
      page.keys.splice(Math.max(at - 1, 0), 1);
    } else if (child.keys.length !== keysBefore) {
      this.#pages.set(pageKey(owner, page.children[at]), child);
    }
    return true;
  }

  /** The keys in range of the first leaf that has any, or with `reverse` of the last. */
  #leafWithin(owner: Binary, page: Page, from: Binary, to: string, reverse: boolean): Binary[] {
    const last = rank(page.keys, to, false);
    if (page.children.length === 0) return page.keys.slice(rank(page.keys, from, false), last);
    const first = rank(page.keys, from, true);
    for (let step = 0; step <= last - first; step++) {
      const child = this.#page(owner, page.children[reverse ? last - step : first + step]);
      const keys = this.#leafWithin(owner, child, from, to, reverse);
      if (keys.length > 0) return keys;
    }
    return [];
  }

  #page(owner: Binary, id: number): Page {
    return this.#pages.get(pageKey(owner, id)) as Page;
  }
}

function pageKey(owner: Binary, id: number): Binary {
  return delimit(owner) + id;
}
