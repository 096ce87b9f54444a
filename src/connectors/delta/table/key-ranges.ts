import { type Column, compareStored, type Stored } from '../columns/column.ts';
import type { AddFile } from '../log/actions.ts';
import { type KeyStats, keyStatsOf } from './stats.ts';

/** The files that hold the keys from `min` to `max`. In a table that only we have written, that is one small file. */
export interface KeyRange {
  readonly min: Stored;
  /** Undefined if unknown. */
  max: Stored | undefined;
  rows: number;
  readonly files: AddFile[];
}

/** Finds the layout of a table's files by one column. */
export class KeyLayout {
  readonly #name: string;
  readonly #type: Column;
  readonly #parsed = new WeakMap<AddFile, KeyStats | undefined>();

  constructor(name: string, type: Column) {
    this.#name = name;
    this.#type = type;
  }

  /** Disjoint ranges in key order. Files that overlap share one, and a file without statistics overlaps all. */
  rangesOf(files: readonly AddFile[]): KeyRange[] {
    const known: KeyRange[] = [];
    for (const file of files) {
      if (!this.#parsed.has(file)) this.#parsed.set(file, keyStatsOf(file, this.#name, this.#type));
      const stats = this.#parsed.get(file);
      if (!stats) return [{ min: null, max: undefined, rows: Infinity, files: [...files] }];
      known.push({ ...stats, files: [file] });
    }

    const ranges: KeyRange[] = [];
    for (const range of known.sort((a, b) => compareStored(a.min, b.min))) {
      const last = ranges.at(-1);
      if (!last || !reaches(last, range.min)) {
        ranges.push(range);
        continue;
      }
      last.files.push(...range.files);
      last.rows += range.rows;
      if (!reaches(last, range.max as Stored)) last.max = range.max;
    }
    return ranges;
  }
}

export function reaches(range: KeyRange, key: Stored): boolean {
  return range.max === undefined || compareStored(key, range.max) <= 0;
}
