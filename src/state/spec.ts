import { type Duration, millisecondsOf } from '../duration.ts';
import { TailraceError } from '../errors.ts';
import type { Scope, Tables } from './cells.ts';
import type { Ttl } from './ttl.ts';

declare const handle: unique symbol;

/**
 * When a store's contents expire.
 *
 * @example
 * const forADay: TtlOptions = { ttl: '1d', ttlClock: 'event' };
 */
export interface TtlOptions {
  /** Deletes a value, or an item of a list or map, this long after it was last written. */
  readonly ttl?: Duration;
  /** What `ttl` is measured on. The default is `wall`. */
  readonly ttlClock?: 'wall' | 'event';
}

/** In milliseconds since 1970, both ends included. */
export interface TimeRange {
  readonly from?: number;
  readonly to?: number;
}

/** @internal What the contents of a store of windows depend on. */
export interface WindowLayout {
  /** How time is cut, in words. It is stored and compared, so its wording must never change. */
  readonly cut: string;
  /** Whether results are held back until their windows close. */
  readonly final: boolean;
  /** From a window's end until it closes, and from then until it is deleted. Both may change between runs. */
  readonly closesAfterMs: number;
  readonly keptMs: number;
}

export interface StateOptions extends TtlOptions {
  /** The store's name in queries and in the changelog. By default it is the name of its field in `state`. */
  readonly name?: string;
}

/**
 * Declares a store, which callbacks get as a `Handle`.
 *
 * @example
 * const balances: StateSpec<ValueState<bigint>> = valueState(bigInteger, { name: 'balances' });
 */
export interface StateSpec<Handle> extends StateOptions {
  readonly kind: 'value' | 'list' | 'map';
  readonly [handle]?: Handle;
  /** @internal Whether `view` heeds its range. */
  readonly timeRanges?: boolean;
  /** @internal */
  readonly windows?: WindowLayout;
  /** @internal The table with the store's own name has one entry for each key with state, which is what scans go by. */
  open(tables: Tables, name: string, scope: Scope): Handle;
  /** @internal What queries show for a key, if not the contents as they are stored. Undefined stands for nothing. */
  view?(handle: Handle, range: TimeRange): unknown;
}

export function ttlOf({ ttl, ttlClock: clock = 'wall' }: TtlOptions): Ttl | undefined {
  if (clock !== 'wall' && clock !== 'event') {
    throw new TailraceError('INVALID_TOPOLOGY', `A ttlClock cannot be '${clock}'. Give 'wall' or 'event'.`);
  }
  return ttl === undefined ? undefined : { durationMs: millisecondsOf(ttl, 'A ttl', 1), clock };
}

export type StateSpecs = Readonly<Record<string, StateSpec<unknown>>>;

export type Handles<Specs extends StateSpecs> = {
  readonly [Field in keyof Specs]: Specs[Field] extends StateSpec<infer Handle> ? Handle : never;
};

export function defined<V>(value: V): V {
  if (value === undefined) throw new TypeError('State cannot hold undefined. Use null, or clear or delete it.');
  return value;
}
