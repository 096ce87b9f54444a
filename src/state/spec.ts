import type { Scope, Tables } from './cells.ts';

export interface StateOptions {
  /** The store's name in queries and in the changelog. By default it is the name of its field in `state`. */
  readonly name?: string;
}

/**
 * Declares a store. Whatever its kind, the table with the store's own name has one entry for each key with state, which
 * is what scans go by.
 */
export interface StateSpec<Handle> extends StateOptions {
  readonly kind: 'value' | 'list' | 'map';
  open(tables: Tables, name: string, scope: Scope): Handle;
}

export type StateSpecs = Readonly<Record<string, StateSpec<unknown>>>;

export type Handles<Specs extends StateSpecs> = {
  readonly [Field in keyof Specs]: Specs[Field] extends StateSpec<infer Handle> ? Handle : never;
};

export function storeName(field: string, spec: StateSpec<unknown>): string {
  return spec.name ?? field;
}

export function openStores<Specs extends StateSpecs>(specs: Specs, tables: Tables, scope: Scope): Handles<Specs> {
  const handles = Object.entries(specs).map(([field, spec]) => [
    field,
    spec.open(tables, storeName(field, spec), scope),
  ]);
  return Object.fromEntries(handles);
}

export function defined<V>(value: V): V {
  if (value === undefined) throw new TypeError('State cannot hold undefined. Use null, or clear or delete it.');
  return value;
}
