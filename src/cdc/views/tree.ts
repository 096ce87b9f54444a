import { createHash } from 'node:crypto';
import { TailraceError } from '../../index.ts';
import { type Definition, placeOf, type Relation, type Step } from './definition.ts';

/** One use of a table in a view. */
export interface Node {
  /** Parents have lower numbers than their children, and the root has 0. */
  readonly number: number;
  /** The names of the relations that lead here. */
  readonly path: readonly string[];
  readonly definition: Definition;
  readonly parent?: Node;
  /** Pairs of the parent's column and its own. */
  readonly on: readonly (readonly [parent: string, own: string])[];
  readonly children: Map<Relation, Node>;
  /** The columns that it is joined by, to its parent or a child. */
  readonly joined: Set<string>;
  /** Every column that it mentions. */
  readonly named: Set<string>;
  readonly orderBy: readonly { readonly column: string; readonly descending: boolean }[];
  /** Whether it also uses the columns that it does not mention. */
  readonly usesAll: boolean;
}

type Place = Pick<Node, 'path'>;

export function badView(place: Place, problem: string): TailraceError {
  return new TailraceError('INVALID_TOPOLOGY', `${placeOf(place)}: ${problem}`);
}

/** The nodes of a view, by number. Throws for the mistakes that show without any rows. */
export function nodesOf(root: Definition): Node[] {
  const nodes: Node[] = [];
  function add(definition: Definition, path: readonly string[], on: Node['on'], parent?: Node): Node {
    const { columns, usesAll } = columnsSeen(definition.steps, { path });
    const orderBy = (definition.orderBy ?? []).map((term) => ({
      column: term.replace(/ desc$/, ''),
      descending: term.endsWith(' desc'),
    }));
    const joined = new Set(on.map(([, own]) => own));
    const named = new Set([...columns, ...orderBy.map(({ column }) => column), ...(definition.key ?? [])]);
    const node: Node = {
      number: nodes.length,
      path,
      definition,
      parent,
      on,
      children: new Map(),
      joined,
      named,
      orderBy,
      usesAll,
    };
    nodes.push(node);
    if (definition.key?.length === 0) throw badView(node, '`key` names no column.');
    for (const step of definition.steps) {
      if (step.kind !== 'one' && step.kind !== 'many') continue;
      const pairs = Object.entries(step.on).filter((pair): pair is [string, string] => pair[1] !== undefined);
      const child = add(step.child, [...path, step.name], pairs, node);
      if (pairs.length === 0) throw badView(child, "`on` is empty. Map the parent's columns to this table's.");
      node.children.set(step, child);
      for (const [column] of pairs) joined.add(column);
    }
    for (const column of joined) named.add(column);
    return node;
  }
  add(root, [], []);
  if (root.steps.at(-1)?.kind === 'only') throw badView(nodes[0], 'a document is an object, so `only` cannot be used.');
  return nodes;
}

function columnsSeen(steps: readonly Step[], place: Place): { columns: string[]; usesAll: boolean } {
  const columns: string[] = [];
  let fields = new Set<string>();
  let picked = false;
  let usesAll = false;
  for (const step of steps) {
    if (step.kind === 'only' && step !== steps.at(-1)) throw badView(place, '`only` has to come last.');
    if (step.kind === 'pick' || step.kind === 'only') {
      const names = step.kind === 'pick' ? step.names : [step.name];
      const others = names.filter((name) => !fields.has(name));
      if (picked && others.length > 0) throw badView(place, `'${others[0]}' is not among the fields that were picked.`);
      columns.push(...others);
      [fields, picked] = [new Set(names), true];
      continue;
    }
    if (step.kind === 'where' || step.kind === 'computed') usesAll ||= !picked;
    if (step.kind !== 'where') fields.add(step.name);
  }
  return { columns, usesAll: usesAll || !picked };
}

/** Differs when the view does, as far as that shows in the source text of its functions. */
export function fingerprintOf(root: Definition, ...settings: unknown[]): string {
  const text = JSON.stringify([root, settings], (_, value) => (typeof value === 'function' ? String(value) : value));
  return createHash('sha256').update(text).digest('base64');
}

/** Whether two names differ only in letter case, or in a schema or database that one leaves out. */
export function mayBeSameTable(a: string, b: string): boolean {
  const [first, second] = [a, b].map((name) => `.${name.toLowerCase()}`);
  return first.endsWith(second) || second.endsWith(first);
}
