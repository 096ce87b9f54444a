import type { AvroSchema } from './schema.ts';

interface Primitives {
  null: null;
  boolean: boolean;
  int: number;
  long: bigint;
  float: number;
  double: number;
  bytes: Buffer;
  string: string;
}

type Unit = 'millis' | 'micros' | 'nanos';

type Textual =
  | { readonly type: 'bytes' | 'fixed'; readonly logicalType: 'decimal' }
  | { readonly type: 'int'; readonly logicalType: 'date' | 'time-millis' }
  | { readonly type: 'long'; readonly logicalType: 'time-micros' | `${'' | 'local-'}timestamp-${Unit}` };

interface Field {
  readonly name: string;
  readonly type: unknown;
}

type Qualified<Name extends string, Namespace extends string> = Name extends `${string}.${string}`
  ? Name
  : Namespace extends ''
    ? Name
    : `${Namespace}.${Name}`;

type FullName<S, Namespace extends string> = S extends { readonly name: infer Name extends string }
  ? Qualified<Name, S extends { readonly namespace: infer Own extends string } ? Own : Namespace>
  : never;

type NamespaceOf<Name, Found extends string = ''> = Name extends `${infer Head}.${infer Rest}`
  ? NamespaceOf<Rest, Qualified<Head, Found>>
  : Found;

/** Every named type in `S`, with the namespace that it stands in. */
type Definitions<S, Namespace extends string> = S extends readonly (infer Branch)[]
  ? Definitions<Branch, Namespace>
  : S extends { readonly items: infer Inner } | { readonly values: infer Inner }
    ? Definitions<Inner, Namespace>
    : S extends { readonly name: string }
      ?
          | { name: FullName<S, Namespace>; schema: S; namespace: Namespace }
          | (S extends { readonly fields: readonly (infer F extends Field)[] }
              ? Definitions<F['type'], NamespaceOf<FullName<S, Namespace>>>
              : never)
      : never;

type Referenced<Name, Defined> = [Extract<Defined, { name: Name }>] extends [never]
  ? unknown
  : Extract<Defined, { name: Name }> extends { schema: infer S; namespace: infer Namespace extends string }
    ? Value<S, Namespace, Defined>
    : never;

type BranchName<S, Namespace extends string> = S extends string
  ? S extends keyof Primitives | 'array' | 'map'
    ? S
    : Qualified<S, Namespace>
  : S extends { readonly name: string }
    ? FullName<S, Namespace>
    : S extends { readonly type: infer Type }
      ? BranchName<Type, Namespace>
      : never;

type Wrapped<Branch, Namespace extends string, Defined> = Branch extends Null
  ? null
  : { [Name in BranchName<Branch, Namespace> & string]: Value<Branch, Namespace, Defined> };

type Null = 'null' | { readonly type: 'null' };

type Union<S extends readonly unknown[], Namespace extends string, Defined> = S extends
  | readonly [Null, unknown]
  | readonly [unknown, Null]
  ? Value<S[number], Namespace, Defined>
  : Wrapped<S[number], Namespace, Defined>;

type Value<S, Namespace extends string, Defined> = S extends keyof Primitives
  ? Primitives[S]
  : S extends string
    ? Referenced<Qualified<S, Namespace>, Defined>
    : S extends readonly unknown[]
      ? Union<S, Namespace, Defined>
      : S extends Textual
        ? string
        : S extends { readonly fields: readonly (infer F extends Field)[] }
          ? { [Each in F as Each['name']]: Value<Each['type'], NamespaceOf<FullName<S, Namespace>>, Defined> }
          : S extends { readonly symbols: readonly (infer Symbols)[] }
            ? Symbols
            : S extends { readonly items: infer Items }
              ? Value<Items, Namespace, Defined>[]
              : S extends { readonly values: infer Values }
                ? { [key: string]: Value<Values, Namespace, Defined> }
                : S extends { readonly type: infer Type }
                  ? Type extends 'fixed'
                    ? Buffer
                    : Value<Type, Namespace, Defined>
                  : unknown;

/**
 * The type of a schema's values. Declare the schema `as const`; of one known only at run time, this is `unknown`.
 *
 * @example
 * const User = { type: 'record', name: 'User', fields: [{ name: 'id', type: 'long' }] } as const;
 * type User = AvroValue<typeof User>; // { id: bigint }
 */
export type AvroValue<S extends AvroSchema> = string extends S ? unknown : Value<S, '', Definitions<S, ''>>;
