import type { Column, Stored, StoredRow } from './column.ts';
import { column } from './index.ts';

export interface StoredJson {
  write(value: Stored): string;
  revive(json: unknown): Stored;
}

/** Fields go by name, and nulls are left out, so that queued rows outlast the adding of a column. */
export function storedJson(type: Column): StoredJson {
  const { write, revive } = presentJson(type);
  return {
    write: (value) => (value === null ? 'null' : write(value)),
    revive: (json) => (json === null || json === undefined ? null : revive(json)),
  };
}

function presentJson({ shape }: Column): StoredJson {
  switch (shape.kind) {
    case 'struct': {
      const names = Object.keys(shape.fields);
      const labels = names.map((name) => `${JSON.stringify(name)}:`);
      const fields = Object.values(shape.fields).map(presentJson);
      const blank = Object.fromEntries(names.map((name) => [name, null]));
      return {
        write(row: Stored): string {
          let text = '';
          for (let i = 0; i < names.length; i++) {
            const value = (row as StoredRow)[names[i]];
            if (value !== null) text += (text && ',') + labels[i] + fields[i].write(value);
          }
          return `{${text}}`;
        },
        revive(json: unknown): Stored {
          const row: Record<string, Stored> = { ...blank };
          for (let i = 0; i < names.length; i++) {
            const value = (json as StoredRow)[names[i]];
            if (value !== undefined) row[names[i]] = fields[i].revive(value);
          }
          return row;
        },
      };
    }
    case 'array':
    case 'map': {
      const { write, revive } = storedJson(
        shape.kind === 'array' ? shape.element : column.struct({ key: column.string, value: shape.value }),
      );
      return {
        write: (items) => `[${(items as Stored[]).map(write).join()}]`,
        revive: (json) => (json as unknown[]).map(revive),
      };
    }
    case 'long':
    case 'decimal':
    case 'timestamp':
      return { write: (value) => `"${value}"`, revive: (json) => BigInt(json as string) };
    case 'double':
      return { write: (value) => `"${value}"`, revive: Number };
    default:
      return { write: JSON.stringify, revive: (json) => json as Stored };
  }
}
