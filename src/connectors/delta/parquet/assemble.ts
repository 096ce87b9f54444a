import type { SchemaTree } from 'hyparquet';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import type { Columns, Shape, Stored, StoredRow } from '../columns/column.ts';
import { column } from '../columns/index.ts';
import { ColumnCursor } from './cursor.ts';
import { scalarReader } from './types.ts';

/** Builds nested rows from Parquet's flat columns. Fields that the file lacks are null, and its others are not read. */
export interface Assembler {
  readonly cursors: ColumnCursor[];
  next(): StoredRow;
}

type Take = () => Stored;

export function createAssembler(columns: Columns, root: SchemaTree): Assembler {
  const cursors: ColumnCursor[] = [];

  function fields(path: SchemaTree[], types: Columns): Take {
    const blank = Object.fromEntries(Object.keys(types).map((name) => [name, null]));
    const children = path[path.length - 1].children.filter((child) => Object.hasOwn(types, child.element.name));
    const names = children.map((child) => child.element.name);
    const takes = children.map((child, i) => field([...path, child], types[names[i]].shape));
    return () => {
      const row: Record<string, Stored> = { ...blank };
      for (let i = 0; i < names.length; i++) row[names[i]] = takes[i]();
      return row;
    };
  }

  /** Gives `absent()` in place of the value wherever the nesting ends above `path`. */
  function unlessAbsent(path: SchemaTree[], absent: Take, build: () => Take): Take {
    const first = cursors.length;
    const take = build();
    const below = cursors.slice(first);
    if (below.length === 0) return () => null;
    const level = getMaxDefinitionLevel(path);
    return () => {
      if (below[0].definition >= level) return take();
      for (const cursor of below) cursor.take();
      return absent();
    };
  }

  function repeated(parents: SchemaTree[], item: (path: SchemaTree[]) => Take): Take {
    const path = [...parents, parents[parents.length - 1].children[0]];
    const level = getMaxRepetitionLevel(path);
    const first = cursors.length;
    return unlessAbsent(path, Array, () => {
      const take = item(path);
      return () => {
        const items = [take()];
        while (cursors[first].repetition === level) items.push(take());
        return items;
      };
    });
  }

  function field(path: SchemaTree[], shape: Shape): Take {
    const nullable = (build: () => Take): Take => unlessAbsent(path, () => null, build);
    switch (shape.kind) {
      case 'struct':
        return nullable(() => fields(path, shape.fields));
      case 'array':
        return nullable(() => repeated(path, (list) => field([...list, elementOf(list)], shape.element.shape)));
      case 'map':
        return nullable(() => repeated(path, (entries) => fields(entries, { key: column.string, value: shape.value })));
      default: {
        const cursor = new ColumnCursor(path, scalarReader(shape, path[path.length - 1].element));
        cursors.push(cursor);
        return () => cursor.take();
      }
    }
  }

  return { cursors, next: fields([root], columns) as () => StoredRow };
}

function elementOf(list: SchemaTree[]): SchemaTree {
  const { children, path } = list[list.length - 1];
  if (children.length !== 1) throw new Error(`${path.join('.')} is a list in Parquet's legacy two-level form`);
  return children[0];
}
