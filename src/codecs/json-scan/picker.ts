import { JsonScanner, OPEN_OBJECT } from './scanner.ts';
import { type Hole, MAX_SHAPED_LENGTH, Shape } from './shape.ts';

/** How deep a record may nest. Rows that databases send stay within a handful of levels. */
export const MAX_RECORD_DEPTH = 500;

const MAX_SHAPES = 6;
const MAX_HOLES = 64;
const MAX_SKELETON_LENGTH = 4096;
/** Compiling a shape costs as much as scanning thousands of records, so only the first few are free. */
const MISSES_PER_SHAPE = 10_000;

/** For each path, the JSON text of the value there, if there is one. */
export type Picked<Paths> = { readonly [Slot in keyof Paths]: string | undefined };

interface PathNode {
  slot: number;
  readonly children: Map<string, PathNode>;
}

/**
 * Checks that a text is JSON, and picks values out of it without parsing them. A stream's records share a few
 * layouts, which the picker learns; any other spelling takes the general scanner, with the same result.
 *
 * @example
 * const [op, table] = new JsonPicker(['op', 'source.table']).pick('{"op":"c","source":{}}'); // '"c"', undefined
 */
export class JsonPicker<const Paths extends readonly string[]> {
  readonly #root: PathNode = { slot: -1, children: new Map() };
  readonly #slots: (string | undefined)[];
  readonly #shapes: Shape[] = [];
  #credit = MAX_SHAPES * MISSES_PER_SHAPE;

  /** Paths are dotted member names. None may lead through another. */
  constructor(paths: Paths) {
    this.#slots = paths.map(() => undefined);
    paths.forEach((path, slot) => {
      path.split('.').reduce(childOf, this.#root).slot = slot;
    });
  }

  /** The next call overwrites the result. */
  pick(text: string): Picked<Paths> {
    const fits = text.length <= MAX_SHAPED_LENGTH;
    if (!fits || !this.#readByShape(text)) {
      const holes = this.#scan(text);
      if (fits && ++this.#credit >= MISSES_PER_SHAPE) this.#learn(text, holes);
    }
    return this.#slots as unknown as Picked<Paths>;
  }

  #readByShape(text: string): boolean {
    const shapes = this.#shapes;
    for (let index = 0; index < shapes.length; index++) {
      if (!shapes[index].read(text, this.#slots)) continue;
      if (index > 0) shapes.unshift(...shapes.splice(index, 1));
      return true;
    }
    return false;
  }

  #scan(text: string): Hole[] {
    const scanner = new JsonScanner(text, MAX_RECORD_DEPTH);
    const holes = findHoles(scanner, this.#root);
    scanner.expectEnd();
    this.#slots.fill(undefined);
    for (const { start, end, slot } of holes) if (slot >= 0) this.#slots[slot] = text.slice(start, end);
    return holes;
  }

  #learn(sample: string, holes: readonly Hole[]): void {
    this.#credit -= MISSES_PER_SHAPE;
    const skeletonLength = holes.reduce((length, hole) => length - (hole.end - hole.start), sample.length);
    if (holes.length > MAX_HOLES || skeletonLength > MAX_SKELETON_LENGTH) return;
    const shape = new Shape(sample, holes, this.#slots.length);
    // A sample with values beyond the patterns' depth does not match its own shape.
    if (shape.read(sample, [])) this.#shapes.unshift(shape);
    this.#shapes.splice(MAX_SHAPES);
  }
}

function childOf(parent: PathNode, name: string): PathNode {
  const child = parent.children.get(name) ?? { slot: -1, children: new Map() };
  parent.children.set(name, child);
  return child;
}

/** The values that are not looked into, in order. What lies between them is the text's skeleton. */
function findHoles(scanner: JsonScanner, node: PathNode | undefined): Hole[] {
  const first = scanner.peek();
  const start = scanner.at;
  if (node === undefined || node.slot >= 0) {
    scanner.skipValue();
    return [{ start, end: scanner.at, slot: node?.slot ?? -1 }];
  }
  if (first !== OPEN_OBJECT) {
    // Part of the skeleton: as a hole, it would also match an object whose members are wanted.
    scanner.skipValue();
    return [];
  }
  const members: { child: PathNode | undefined; holes: Hole[] }[] = [];
  const last = new Map<PathNode | undefined, number>();
  for (let more = scanner.enter(first); more; more = scanner.more(first)) {
    const child = node.children.get(scanner.name());
    last.set(child, members.length);
    members.push({ child, holes: findHoles(scanner, child) });
  }
  // Of members with the same name the last one counts, as in JSON.parse.
  return members.flatMap(({ child, holes }, index) =>
    child === undefined || last.get(child) === index ? holes : holes.map((hole) => ({ ...hole, slot: -1 })),
  );
}
