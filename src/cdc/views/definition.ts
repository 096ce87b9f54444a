// A view as data, without its types.

export interface Relation {
  readonly kind: 'one' | 'many';
  readonly name: string;
  readonly child: Definition;
  readonly on: Readonly<Record<string, string | undefined>>;
}

/** Each step sees the document that those before it have made. */
export type Step =
  | Relation
  | { readonly kind: 'pick'; readonly names: readonly string[] }
  | { readonly kind: 'where'; test(document: unknown): boolean }
  | { readonly kind: 'computed'; readonly name: string; compute(document: unknown): unknown }
  | { readonly kind: 'only'; readonly name: string };

export interface Definition {
  readonly table: string;
  readonly key?: readonly string[];
  readonly orderBy?: readonly string[];
  readonly optional?: readonly string[];
  readonly steps: readonly Step[];
}

/** A place in a view, in words, from the names of the relations that lead to it. */
export function placeOf({ path }: { readonly path: readonly string[] }): string {
  return path.length === 0 ? "At the view's root" : `At ${path.join('.')} in the view`;
}

/** Each table with the first place where it is used, starting with the root's. */
export function placesOf(
  { table, steps }: Definition,
  path: readonly string[] = [],
  places = new Map<string, string>(),
): Map<string, string> {
  if (!places.has(table)) places.set(table, placeOf({ path }));
  for (const step of steps) if ('child' in step) placesOf(step.child, [...path, step.name], places);
  return places;
}
