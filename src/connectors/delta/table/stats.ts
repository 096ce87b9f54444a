import { parseExact } from '../../../codecs/exact-json.ts';
import { type Column, type Columns, compareStored, type Stored, type StoredRow } from '../columns/column.ts';
import type { AddFile } from '../log/actions.ts';

const MAX_TEXT_BOUND = 128;

/**
 * Gathers a data file's statistics. Every scalar outside a list gets bounds, because delta-rs's pyarrow engine drops
 * all rows from a filter on a column that has none.
 */
export class Statistics {
  #values = 0;
  #nulls = 0;
  #min: Stored = null;
  #max: Stored = null;
  readonly #type: Column | undefined;
  readonly #fields: [string, Statistics][];

  constructor(fields: Columns, scalar?: Column) {
    this.#type = scalar;
    this.#fields = Object.entries(fields).flatMap(([name, type]): [string, Statistics][] => {
      const { shape } = type;
      if (shape.kind === 'array' || shape.kind === 'map') return [];
      return [[name, shape.kind === 'struct' ? new Statistics(shape.fields) : new Statistics({}, type)]];
    });
  }

  add(value: Stored): void {
    this.#values++;
    if (!this.#type) {
      for (const [name, field] of this.#fields) field.add(value && (value as StoredRow)[name]);
    } else if (value === null) {
      this.#nulls++;
    } else {
      // SQL sorts NaN above every number.
      const ordered = Number.isNaN(value) ? Infinity : value;
      if (this.#min === null || compareStored(ordered, this.#min) < 0) this.#min = ordered;
      if (compareStored(ordered, this.#max) > 0) this.#max = ordered;
    }
  }

  toString(): string {
    const min = this.#json((type, stats) => bound(type, stats.#min, false));
    const max = this.#json((type, stats) => bound(type, stats.#max, true));
    const nulls = this.#json((_, stats) => String(stats.#nulls));
    return `{"numRecords":${this.#values},"minValues":${min},"maxValues":${max},"nullCount":${nulls}}`;
  }

  #json(scalar: (type: Column, stats: Statistics) => string | undefined): string | undefined {
    if (this.#type) return scalar(this.#type, this);
    const members = this.#fields.flatMap(([name, field]) => {
      const json = field.#json(scalar);
      return json === undefined ? [] : [`${JSON.stringify(name)}:${json}`];
    });
    return `{${members.join()}}`;
  }
}

/** As JSON. A wrong bound hides rows, so numbers keep every digit and whatever is cut is rounded outward. */
function bound(type: Column, value: Stored, isUpper: boolean): string | undefined {
  if (value === null) return undefined;
  switch (type.shape.kind) {
    case 'string':
      return JSON.stringify(cut(value as string, isUpper));
    case 'date':
      return `"${type.load(value)}"`;
    case 'timestamp': {
      const rounded = type.load((value as bigint) + (isUpper ? 999n : 0n)) as string;
      return rounded.startsWith('+') ? `"${type.load(value)}"` : `"${rounded.slice(0, -4)}Z"`;
    }
    case 'double':
      return Number.isFinite(value) ? String(value) : `"${value}"`;
    default:
      return String(type.load(value));
  }
}

function cut(text: string, isUpper: boolean): string {
  if (text.length <= MAX_TEXT_BOUND) return text;
  const prefix = text.slice(0, MAX_TEXT_BOUND).replace(/\p{Surrogate}$/u, '');
  if (!isUpper) return prefix;
  return text.codePointAt(prefix.length) === 0x10ffff ? text : `${prefix}\u{10ffff}`;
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
