import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Context } from 'hono';

/** What our own server gives the routes, and a host that mounts them does not. */
export interface OwnBindings {
  readonly ownResponse: ServerResponse;
}

/** Making a web Response and reading it back costs more than all the rest of a point read, so our server is spared it. */
export function jsonResponse(c: Context, text: string): Response {
  const headers = { 'content-type': 'application/json', 'cache-control': 'no-store' };
  const { ownResponse }: Partial<OwnBindings> = c.env ?? {};
  if (!ownResponse) return new Response(text, { headers });
  ownResponse.writeHead(200, { ...headers, 'content-length': Buffer.byteLength(text) }).end(text);
  return RESPONSE_ALREADY_SENT;
}

/** JSON text that goes into a reply as it is, so that no number in it is rounded on the way. */
export class Verbatim {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/**
 * Writes whatever state can hold. Bigints keep every digit, bytes become base64, a Set an array, and a Map an array of
 * keys and values.
 */
export function toJson(value: unknown, ancestors: object[] = []): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null';
  if (value instanceof Verbatim) return value.text;
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString('base64')}"`;
  if (ancestors.includes(value)) return '"(circular)"';

  ancestors.push(value);
  const text = compound(value, (member) => toJson(member, ancestors));
  ancestors.pop();
  return text;
}

function compound(value: object, write: (member: unknown) => string): string {
  if ('toJSON' in value && typeof value.toJSON === 'function') return write(value.toJSON());
  if (value instanceof Map) return write([...value].map(([key, item]) => ({ key, value: item })));
  if (Symbol.iterator in value) return `[${Array.from(value as Iterable<unknown>, write).join()}]`;
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${write(member)}`).join()}}`;
}
