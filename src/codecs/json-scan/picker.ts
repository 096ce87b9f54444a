import { MAX_BYTES, sharedMatcher } from './matcher.ts';
import { JsonScanner } from './scanner.ts';
import { type Hole, Shape } from './shape.ts';
import { Memory, Span } from './span.ts';
import type { Spans } from './template.ts';
import { OPEN_OBJECT } from './tokens.ts';

const MISSING = Span.constant('');
const MAX_KINDS = 64;
/** Of one kind. */
const MAX_SHAPES = 8;
const MAX_HOLES = 64;
/** Learning a shape costs as much as several scans, so a stream that has no steady layout seldom does it. */
const MISSES_PER_SHAPE = 32;

/** For each named path, where the value there lies. */
export type Fields<Paths> = { readonly [Name in keyof Paths]: Span };

interface PathNode {
  name: string | undefined;
  readonly children: Map<string, PathNode>;
}

/**
 * Checks that bytes are JSON in UTF-8, and finds values in them without parsing. A stream's records share a few
 * layouts, which the picker learns; any other spelling takes the general scanner, with the same result.
 *
 * @example
 * const picker = new JsonPicker({ table: 'source.table' });
 * picker.pick(Buffer.from('{"source":{"table":"orders"}}')).table.raw(); // '"orders"'
 */
export class JsonPicker<Paths extends Record<string, string>> {
  readonly #text = new Memory();
  readonly #root: PathNode = { name: undefined, children: new Map() };
  readonly #names: readonly string[];
  readonly #shapes = new Map<string, Shape[]>();
  #credit = 0;

  /** Paths are dotted member names. None may lead through another. */
  constructor(paths: Paths) {
    this.#names = Object.keys(paths);
    for (const name of this.#names) paths[name].split('.').reduce(childOf, this.#root).name = name;
  }

  /** The result holds until the next call. Texts of one `kind`, such as a topic's, are expected to look alike. */
  pick(bytes: Buffer, kind = ''): Fields<Paths> {
    this.#text.load(bytes);
    if (bytes.length > MAX_BYTES) return this.#scan() as Fields<Paths>;
    const shapes = this.#shapesOf(kind);
    for (let index = 0; index < shapes.length; index++) {
      const shape = shapes[index];
      if (!shape.template.fits()) continue;
      if (index > 0) [shapes[index - 1], shapes[index]] = [shape, shapes[index - 1]];
      return shape.template.spans as Fields<Paths>;
    }
    return (shapes.find((shape) => shape.loosen())?.template.spans ?? this.#scan(shapes)) as Fields<Paths>;
  }

  #shapesOf(kind: string): Shape[] {
    const known = this.#shapes.get(kind);
    if (known) return known;
    if (kind !== '' && this.#shapes.size >= MAX_KINDS) return this.#shapesOf('');
    this.#shapes.set(kind, []);
    this.#credit += MAX_SHAPES * MISSES_PER_SHAPE;
    return this.#shapesOf(kind);
  }

  /** With `shapes`, it may add the text's own to them. */
  #scan(shapes?: Shape[]): Spans {
    const text = this.#text;
    const scanner = new JsonScanner(text);
    const holes = findHoles(scanner, this.#root);
    scanner.expectEnd();
    const matcher = sharedMatcher();
    if (matcher && shapes && holes.length <= MAX_HOLES && ++this.#credit >= MISSES_PER_SHAPE) {
      this.#credit -= MISSES_PER_SHAPE;
      shapes.unshift(new Shape(matcher, text, holes, this.#names));
      shapes.splice(MAX_SHAPES);
    }
    const spans: Record<string, Span> = Object.fromEntries(this.#names.map((name) => [name, MISSING]));
    for (const { name, start, end } of holes) if (name !== undefined) spans[name] = new Span(text, start, end);
    return spans;
  }
}

function childOf(parent: PathNode, name: string): PathNode {
  const child = parent.children.get(name) ?? { name: undefined, children: new Map() };
  parent.children.set(name, child);
  return child;
}

/** The values that are not looked into, in order. */
function findHoles(scanner: JsonScanner, node: PathNode | undefined): Hole[] {
  if (node === undefined || node.name !== undefined) {
    return [{ start: scanner.skipValue(), end: scanner.at, levels: scanner.levels, name: node?.name }];
  }
  if (scanner.peek() !== OPEN_OBJECT) {
    // No hole, since that would also admit an object whose members are wanted.
    scanner.skipValue();
    return [];
  }
  const members: { child: PathNode | undefined; holes: Hole[] }[] = [];
  const last = new Map<PathNode | undefined, number>();
  for (let more = scanner.enter(OPEN_OBJECT); more; more = scanner.more(OPEN_OBJECT)) {
    const child = node.children.get(scanner.name());
    last.set(child, members.length);
    members.push({ child, holes: findHoles(scanner, child) });
  }
  // Of members with the same name the last one counts, as in JSON.parse.
  return members.flatMap(({ child, holes }, index) =>
    child === undefined || last.get(child) === index ? holes : holes.map((hole) => ({ ...hole, name: undefined })),
  );
}
