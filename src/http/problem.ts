import { STATUS_CODES } from 'node:http';

/** An RFC 9457 reply. Every 503 is worth another try, and says so. */
export function problem(status: number, detail: string, extra: object = {}): Response {
  const headers = new Headers({ 'content-type': 'application/problem+json' });
  if (status === 503) headers.set('retry-after', '1');
  if (status === 401) headers.set('www-authenticate', 'Bearer');
  return new Response(JSON.stringify({ title: STATUS_CODES[status], status, detail, ...extra }), { status, headers });
}
