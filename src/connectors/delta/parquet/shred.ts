import type { SchemaElement } from 'hyparquet-writer';
import type { Columns, Shape, Stored, StoredRow } from '../columns/column.ts';
import { parquetType } from './types.ts';

/** The entries of one Parquet column. Its levels tell where in the nesting each value or null sits. */
export interface Leaf {
  readonly path: SchemaElement[];
  readonly maxDefinitionLevel: number;
  values: Stored[];
  definitionLevels: number[];
  repetitionLevels: number[];
}

/** Splits nested rows into Parquet's flat columns, in one pass over each row. */
export interface Shredder {
  readonly schema: SchemaElement[];
  readonly leaves: Leaf[];
  add(row: StoredRow): void;
}

type Put = (value: Stored, repetition: number) => void;

export function createShredder(columns: Columns): Shredder {
  const root: SchemaElement = { name: 'schema', num_children: Object.keys(columns).length };
  const schema = [root];
  const leaves: Leaf[] = [];

  function descend(parents: SchemaElement[], element: SchemaElement): SchemaElement[] {
    schema.push(element);
    return [...parents, element];
  }

  /** Records in all leaves from `first` to the latest that their nesting ends at `path`. */
  function endAt(path: SchemaElement[], first: number): (repetition: number) => void {
    const below = leaves.slice(first);
    const definition = definitionLevel(path);
    return (repetition) => {
      for (const leaf of below) push(leaf, null, definition, repetition);
    };
  }

  function fields(path: SchemaElement[], types: Columns): Put {
    const names = Object.keys(types);
    const puts = names.map((name) => optional(path, name, types[name].shape));
    return (row, repetition) => {
      for (let i = 0; i < names.length; i++) puts[i]((row as StoredRow)[names[i]], repetition);
    };
  }

  function scalar(path: SchemaElement[]): Put {
    const maxDefinitionLevel = definitionLevel(path);
    const leaf: Leaf = { path, maxDefinitionLevel, values: [], definitionLevels: [], repetitionLevels: [] };
    leaves.push(leaf);
    return (value, repetition) => push(leaf, value, maxDefinitionLevel, repetition);
  }

  function repeated(
    parents: SchemaElement[],
    name: string,
    children: number,
    item: (path: SchemaElement[]) => Put,
  ): Put {
    const first = leaves.length;
    const path = descend(parents, { name, repetition_type: 'REPEATED', num_children: children });
    const level = path.filter((element) => element.repetition_type === 'REPEATED').length;
    const put = item(path);
    const putEmpty = endAt(parents, first);
    return (value, repetition) => {
      const items = value as Stored[];
      if (items.length === 0) putEmpty(repetition);
      for (let i = 0; i < items.length; i++) put(items[i], i === 0 ? repetition : level);
    };
  }

  function present(path: SchemaElement[], shape: Shape): Put {
    if (shape.kind === 'struct') return fields(path, shape.fields);
    if (shape.kind === 'array')
      return repeated(path, 'list', 1, (list) => optional(list, 'element', shape.element.shape));
    if (shape.kind !== 'map') return scalar(path);
    return repeated(path, 'key_value', 2, (entries) => {
      const putKey = scalar(
        descend(entries, { name: 'key', repetition_type: 'REQUIRED', ...parquetType({ kind: 'string' }) }),
      );
      const putValue = optional(entries, 'value', shape.value.shape);
      return (entry, repetition) => {
        putKey((entry as StoredRow).key, repetition);
        putValue((entry as StoredRow).value, repetition);
      };
    });
  }

  // Every field is optional: delta-rs fails on required fields inside a nullable struct.
  function optional(parents: SchemaElement[], name: string, shape: Shape): Put {
    const first = leaves.length;
    const put = present(descend(parents, { name, repetition_type: 'OPTIONAL', ...parquetType(shape) }), shape);
    const putNull = endAt(parents, first);
    return (value, repetition) => (value === null ? putNull(repetition) : put(value, repetition));
  }

  const putRow = fields([root], columns);
  return { schema, leaves, add: (row) => putRow(row, 0) };
}

function push(leaf: Leaf, value: Stored, definition: number, repetition: number): void {
  leaf.values.push(value);
  leaf.definitionLevels.push(definition);
  leaf.repetitionLevels.push(repetition);
}

function definitionLevel(path: SchemaElement[]): number {
  return path.slice(1).filter((element) => element.repetition_type !== 'REQUIRED').length;
}
