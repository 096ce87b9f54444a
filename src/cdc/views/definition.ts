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

/** Each once, starting with the root's. */
export function tablesOf({ table, steps }: Definition): string[] {
  return [...new Set([table, ...steps.flatMap((step) => ('child' in step ? tablesOf(step.child) : []))])];
}
