import { parse, stringify } from 'devalue';
import { textual } from './basic.ts';
import type { Codec } from './codec.ts';
import { copyData } from './copy.ts';

/** Starts the values that plain JSON would not bring back as they were. No JSON text starts with it. */
const RICH = '~';
const MAX_PLAIN_DEPTH = 64;

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

function survivesJson(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Number.isFinite(value);
  if (depth > MAX_PLAIN_DEPTH) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!survivesJson(item, depth + 1)) return false;
    return true;
  }
  if (!isRecord(value)) return false;
  for (const name in value) if (!survivesJson(value[name], depth + 1)) return false;
  return true;
}

/** A Buffer is a view on a shared pool, all of which would be written out. */
const REDUCERS = { Buffer: (value: unknown) => Buffer.isBuffer(value) && [value.toString('base64')] };
const REVIVERS = { Buffer: ([base64]: [string]) => Buffer.from(base64, 'base64') };

function format(value: unknown): string {
  if (survivesJson(value, 0)) return JSON.stringify(value);
  try {
    return RICH + stringify(value, REDUCERS);
  } catch (cause) {
    const { message, path } = cause as Error & { path?: string };
    throw new TypeError(`${message}${path ? ` (at ${path})` : ''}. Use plain data, or give a codec.`, { cause });
  }
}

function read(text: string): unknown {
  return text.startsWith(RICH) ? parse(text.slice(RICH.length), REVIVERS) : JSON.parse(text);
}

function canonical(key: unknown): unknown {
  if (Array.isArray(key)) return key.map(canonical);
  if (!isRecord(key)) return key;
  const names = Object.keys(key).filter((name) => key[name] !== undefined);
  return Object.fromEntries(names.sort().map((name) => [name, canonical(key[name])]));
}

const VALUES: Codec<unknown> = {
  ...textual(format, read),
  copy: (value) => (survivesJson(value, 0) ? copyData(value) : read(format(value))),
};
const KEYS = textual((key) => format(canonical(key)), read);

/**
 * The default for shuffles and state: JSON where that loses nothing, and devalue for bigints, dates, maps and sets.
 *
 * @example
 * const { codec = structured<Row>() } = options;
 */
export function structured<T>(): Codec<T> {
  return VALUES as Codec<T>;
}

/** As `structured`, but equal keys give equal bytes whatever the order of their fields. */
export function structuredKey<K>(): Codec<K> {
  return KEYS as Codec<K>;
}
