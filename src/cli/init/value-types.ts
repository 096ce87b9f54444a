import { isoSpelling, withScale } from '../../connectors/postgres/format/types.ts';
import type { Catalog, Column, Type } from './catalog.ts';
import { quote } from './source-text.ts';

/** How a column's values appear in a document. */
export interface ValueType {
  /** In TypeScript. */
  readonly type: string;
  /** As JSON. Columns that a foreign key can join have the same value here, each in its own spelling. */
  readonly sample: string;
  /** The type under any domains, with its length or precision. */
  readonly base?: { readonly name: string; readonly modifier: number };
}

/** Values as Postgres prints them, for the types that have no `1`. */
const PRINTED = new Map([
  ['bool', 't'],
  ['money', '$1.00'],
  ['uuid', '00000000-0000-4000-8000-000000000001'],
  ['bytea', '\\x01'],
  ['point', '(1,1)'],
  ['date', '2026-01-01'],
  ['time', '09:00:00'],
  ['timetz', '09:00:00+00'],
  ['timestamp', '2026-01-01 09:00:00'],
  ['timestamptz', '2026-01-01 09:00:00+00'],
  ['interval', 'PT1H'],
]);

const FLOAT = "number | 'NaN' | 'Infinity' | '-Infinity'";
/** Where one value does not show the type of all. */
const WIDER_TYPES = new Map([
  ['int8', 'number | bigint'],
  ['float4', FLOAT],
  ['float8', FLOAT],
  ['point', '{ readonly x: number | string; readonly y: number | string; readonly wkb: string; readonly srid: null }'],
]);

export function valueTypeOf(column: Column, types: Catalog['types']): ValueType {
  const present = presentTypeOf(column, types);
  // A domain's NOT NULL does not count: Postgres lets nulls past it, as from an empty subquery.
  return column.required ? present : { ...present, type: `${present.type} | null` };
}

function presentTypeOf(use: Pick<Column, 'type' | 'modifier' | 'dimensions'>, types: Catalog['types']): ValueType {
  const type = types.get(use.type) as Type;
  switch (type.kind) {
    case 'domain':
      return presentTypeOf({ ...type, type: type.inner }, types);
    case 'enum':
      return type.labels.length > 0
        ? { type: type.labels.map(quote).join(' | '), sample: JSON.stringify(type.labels[0]) }
        : scalarTypeOf('', -1);
    case 'array': {
      const element = presentTypeOf({ ...use, type: type.inner, dimensions: 0 }, types);
      const outer = Math.max(use.dimensions - 1, 0);
      return {
        type: `${'readonly ('.repeat(outer + 1)}${element.type} | null${')[]'.repeat(outer + 1)}`,
        sample: '[]',
      };
    }
    default:
      return scalarTypeOf(type.kind === 'base' ? type.name : '', use.modifier);
  }
}

/** Asks the Postgres source how it would write a value of the type. */
function scalarTypeOf(name: string, modifier: number): ValueType {
  const printed = name === 'numeric' ? withScale('1', modifier) : (PRINTED.get(name) ?? '1');
  const sample = isoSpelling(name, modifier).write(printed);
  return { type: WIDER_TYPES.get(name) ?? typeof JSON.parse(sample), sample, base: { name, modifier } };
}
