import { expect } from 'vitest';
import { parseExact, stringifyExact } from '../../../src/codecs/exact-json.ts';

const bytesOf = (value) =>
  value === null || Buffer.isBuffer(value)
    ? value
    : Buffer.from(typeof value === 'string' ? value : stringifyExact(value));

/** A record for a dialect. Strings and buffers are taken as they are, and anything else as JSON. */
export function recordOf(value, key = null, headers = {}) {
  return { topic: 'p.public.t', key: bytesOf(key), value: bytesOf(value), header: (name) => headers[name] };
}

export function envelope(overrides = {}, source = {}) {
  return {
    before: null,
    after: { id: 1 },
    source: {
      connector: 'postgresql',
      db: 'shop',
      schema: 'public',
      table: 't',
      lsn: 500,
      snapshot: 'false',
      ...source,
    },
    transaction: { id: '7:500', total_order: 1, data_collection_order: 1 },
    op: 'c',
    ts_ns: 1797725854930146088n,
    ...overrides,
  };
}

export function endMarker(id, counts, overrides = {}) {
  const collections = Object.entries(counts).map(([table, count]) => ({ data_collection: table, event_count: count }));
  const total = collections.reduce((sum, it) => sum + it.event_count, 0);
  return { status: 'END', id, event_count: total, data_collections: collections, ts_ms: 1000, ...overrides };
}

/** The envelope as JsonConverter writes it with schemas on. */
export function withSchema(columns, payload) {
  const fields = Object.entries(columns).map(([field, schema]) => ({ ...schema, field }));
  const images = ['before', 'after'].map((field) => ({ type: 'struct', fields, field }));
  return { schema: { type: 'struct', name: 'p.public.t.Envelope', fields: images }, payload };
}

export const delivered = (event) => parseExact(event.json.toString());

export const failure = (code, words) => expect.objectContaining({ code, message: expect.stringMatching(words) });
