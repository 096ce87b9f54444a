import { encodeValue } from './basic.ts';
import type { Codec } from './codec.ts';

/** Below this depth nothing is remembered, since hardly any data is that deep, or goes round in a circle. */
const CAREFUL_DEPTH = 8;

/** What a value would be once it had been written and read again. */
export function roundTrip<T>(codec: Codec<T>, value: T): T {
  return codec.copy && value !== null ? codec.copy(value) : encodeAndDecode(codec, value);
}

export function encodeAndDecode<T>(codec: Codec<T>, value: T): T {
  const payload = encodeValue(codec, value);
  if (payload === null) return null as T;
  const isText = typeof payload === 'string' && codec.decodeText && !/\p{Surrogate}/u.test(payload);
  return isText ? (codec.decodeText?.(payload) as T) : codec.decode(Buffer.from(payload));
}

/** A deep copy of arrays, plain objects, maps, sets and dates. Bytes and instances of other classes are shared. */
export function copyData<T>(value: T, depth = 0, copies?: Map<unknown, unknown>): T {
  if (typeof value !== 'object' || value === null) return value;
  const seen = copies ?? (depth >= CAREFUL_DEPTH ? new Map() : undefined);
  if (seen?.has(value)) return seen.get(value);
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === Array.prototype) {
    const copy = (Array.isArray(value) ? value.slice() : { ...value }) as Record<string, unknown>;
    seen?.set(value, copy);
    if (Array.isArray(copy)) for (let i = 0; i < copy.length; i++) copy[i] = copyData(copy[i], depth + 1, seen);
    else
      for (const name in copy) if (typeof copy[name] === 'object') copy[name] = copyData(copy[name], depth + 1, seen);
    return copy as T;
  }
  if (prototype === Map.prototype) {
    const copy = new Map();
    seen?.set(value, copy);
    for (const [key, item] of value as unknown as Map<unknown, unknown>) copy.set(key, copyData(item, depth + 1, seen));
    return copy as T;
  }
  if (prototype === Set.prototype) return new Set(value as unknown as Set<unknown>) as T;
  return prototype === Date.prototype ? (new Date(value as unknown as Date) as T) : value;
}
