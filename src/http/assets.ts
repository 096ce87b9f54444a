import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { Hono } from 'hono';
import { PACKAGE_ROOT } from '../manifest.ts';
import { notFound } from './problem.ts';

/** The files ship as they are written, so that the package needs no bundler. */
const DIRECTORY = join(PACKAGE_ROOT, 'src/http/dashboard');

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** Nothing comes from another host, and no string can become markup. */
const POLICY = "default-src 'self'; base-uri 'self'; frame-ancestors 'self'; require-trusted-types-for 'script'";

async function serve(name: string, edit: (text: string) => string = (text) => text): Promise<Response> {
  const text = await readFile(join(DIRECTORY, name), 'utf8').catch(() => undefined);
  if (text === undefined) return notFound('file', 'The dashboard has no such file.').toResponse();
  const headers = {
    'content-type': TYPES[extname(name)],
    'content-security-policy': POLICY,
    'x-content-type-options': 'nosniff',
    'cache-control': 'no-cache',
  };
  return new Response(edit(text), { headers });
}

/** The dashboard's static files, which need no token. */
export function dashboardRoutes(): Hono {
  return new Hono()
    .get('/', (c) => {
      // Mounted at /admin, the page must find its files under /admin/ and not beside it.
      const last = c.req.path.slice(c.req.path.lastIndexOf('/') + 1);
      const base = last ? `./${encodeURIComponent(last)}/` : './';
      return serve('index.html', (page) => page.replace('<base href="./">', `<base href="${base}">`));
    })
    .get('/dashboard/:name{[a-z-]+\\.(?:css|js|svg)}', (c) => serve(c.req.param('name')));
}
