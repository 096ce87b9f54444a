import { parseExact, stringifyExact } from '../../../codecs/exact-json.ts';
import { type Column, type Columns, compareStored, type Stored, type StoredRow } from '../columns/column.ts';
import type { AddFile } from '../log/actions.ts';

const NESTED = new Set(['struct', 'array', 'map']);
const MAX_TEXT_BOUND = 256;

/** Gathers a data file's statistics, for its top-level scalar columns. */
export class Statistics {
  #rows = 0;
  readonly #columns: { name: string; type: Column; min: Stored; max: Stored; nulls: number }[];

  constructor(columns: Columns) {
    this.#columns = Object.entries(columns)
      .filter(([, type]) => !NESTED.has(type.shape.kind))
      .map(([name, type]) => ({ name, type, min: null, max: null, nulls: 0 }));
  }

  add(rows: readonly StoredRow[]): void {
    this.#rows += rows.length;
    for (const column of this.#columns) {
      for (const { [column.name]: value } of rows) {
        if (value === null) {
          column.nulls++;
          continue;
        }
        if (column.min === null || compareStored(value, column.min) < 0) column.min = value;
        if (compareStored(value, column.max) > 0) column.max = value;
      }
    }
  }

  toString(): string {
    const [minValues, maxValues, nullCount]: Record<string, unknown>[] = [{}, {}, {}];
    for (const { name, type, min, max, nulls } of this.#columns) {
      nullCount[name] = nulls;
      const bounds = min === null ? undefined : boundsOf(type, min, max);
      if (bounds) [minValues[name], maxValues[name]] = bounds;
    }
    return stringifyExact({ numRecords: this.#rows, minValues, maxValues, nullCount });
  }
}

/** A wrong bound hides rows from readers, so there is none where a reader might round it or order it otherwise. */
function boundsOf(type: Column, min: Stored, max: Stored): unknown[] | undefined {
  switch (type.shape.kind) {
    case 'long':
    case 'integer':
    case 'date':
      return [type.load(min), type.load(max)];
    case 'string':
      return [min, max].every((text) => (text as string).length <= MAX_TEXT_BOUND) ? [min, max] : undefined;
    case 'timestamp': {
      // The log holds milliseconds, so both ends are rounded outward.
      const bounds = [min, (max as bigint) + 999n].map((micros) => `${(type.load(micros) as string).slice(0, -4)}Z`);
      return bounds[1].startsWith('+') ? undefined : bounds;
    }
    default:
      return undefined;
  }
}

export interface KeyStats {
  readonly rows: number;
  readonly min: Stored;
  readonly max: Stored;
}

/** Undefined if the file's writer left no usable bounds for the column. */
export function keyStatsOf(file: AddFile, name: string, type: Column): KeyStats | undefined {
  try {
    const stats = parseExact(file.stats ?? '{}') as Record<string, Record<string, unknown> | undefined>;
    const [min, max] = [type.store(stats.minValues?.[name]), type.store(stats.maxValues?.[name])];
    return min === null || max === null ? undefined : { rows: Number(stats.numRecords ?? Infinity), min, max };
  } catch {
    return undefined;
  }
}
