import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

type Replies = Record<string, unknown>;

export function recordedReplies(capture: string): Replies {
  return JSON.parse(readFileSync(new URL(`../captures/${capture}/registry.json`, import.meta.url), 'utf8'));
}

/** Serves a capture's registry.json, or the given replies by path, on loopback. It also takes registrations. */
export async function serveRegistry(source: string | Replies = {}) {
  const replies = typeof source === 'string' ? recordedReplies(source) : { ...source };
  const registered = new Map<string, number>();

  function register(schema: string) {
    const id = registered.get(schema) ?? 1000 + registered.size;
    registered.set(schema, id);
    replies[`/schemas/ids/${id}`] = { schema };
    return { id };
  }

  const server = createServer(async (request, response) => {
    const path = (request.url ?? '').replace(/^\/base-[^/]*/, '');
    const body = await text(request);
    registry.requests.push(`${request.method} ${path}`);
    const found =
      request.method === 'POST' && path.endsWith('/versions') ? register(JSON.parse(body).schema) : replies[path];
    const [status, reply] =
      registry.intercept?.(path, request) ??
      (found ? [200, found] : [404, { error_code: 40403, message: 'Schema not found' }]);
    response.writeHead(status, { 'content-type': 'application/json', connection: 'close' });
    response.end(typeof reply === 'string' ? reply : JSON.stringify(reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;

  // Clients share their caches by URL, so a test that must start with none takes a URL that no other has had.
  const freshUrl = () => `http://127.0.0.1:${port}/base-${randomUUID()}`;
  const registry = {
    url: freshUrl(),
    freshUrl,
    replies,
    requests: [] as string[],
    /** Answers in the registry's place, when it returns a status and a body. */
    intercept: undefined as ((path: string, request: IncomingMessage) => [number, unknown] | undefined) | undefined,
    close: () => new Promise<void>((resolve) => server.close(() => resolve())),
    reopen: () => once(server.listen(port, '127.0.0.1'), 'listening'),
  };
  return registry;
}
