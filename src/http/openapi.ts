import { OpenApiGeneratorV31, type RouteConfig } from '@asteasolutions/zod-to-openapi';
import { z } from 'zod';
import { manifest } from '../manifest.ts';
import type { Route } from './route.ts';
import { TOKEN_VARIABLE } from './token.ts';

const problem = z
  .object({
    title: z.string(),
    status: z.int(),
    detail: z.string(),
    parameter: z.string().optional().describe('The part of the request that is malformed, or that names nothing.'),
  })
  .meta({ id: 'Problem' });

const UNAVAILABLE = 'A task is moving or restoring. Try again after Retry-After.';
const USUAL_REFUSALS = { 400: 'A parameter is malformed.', 401: 'The token is missing or wrong.', 503: UNAVAILABLE };

function refusalsOf(meanings: Readonly<Record<number, string>>): RouteConfig['responses'] {
  const content = { 'application/problem+json': { schema: problem } };
  return Object.fromEntries(
    Object.entries(meanings).map(([status, description]) => [status, { description, content }]),
  );
}

function configOf({ id, method, path, summary, parameters, reply, refusals }: Route): RouteConfig {
  const params: Record<string, z.ZodType> = {};
  const query: Record<string, z.ZodType> = {};
  for (const [name, schema] of Object.entries(parameters.shape)) {
    // OpenAPI has no optional segments, though a key may be empty.
    if (path.includes(`{${name}}`)) params[name] = z.string().meta({ description: schema.description });
    else query[name] = schema;
  }
  return {
    operationId: id,
    method: method ?? 'get',
    path,
    summary,
    request: { params: z.object(params), query: z.object(query) },
    responses: {
      200: { description: 'The answer.', content: { 'application/json': { schema: reply } } },
      ...refusalsOf({ ...USUAL_REFUSALS, ...refusals }),
    },
  };
}

function plain(path: string, summary: string, rest: Partial<RouteConfig>): RouteConfig {
  const responses = { 200: { description: summary }, ...rest.responses };
  return { method: 'get', operationId: path.slice(1), path, summary, ...rest, responses };
}

/** `base` is the path at which the routes are mounted. */
export function openApiDocument(routes: readonly Route[], base: string): object {
  const configs = [
    ...routes.map(configOf),
    plain('/healthz', 'The process is alive', { security: [] }),
    plain('/readyz', 'Tasks are assigned and restored', { security: [], responses: refusalsOf({ 503: UNAVAILABLE }) }),
    plain('/metrics', "This instance's figures, as Prometheus text", {}),
  ];
  const token = { type: 'http', scheme: 'bearer', description: `Needed if ${TOKEN_VARIABLE} is set.` } as const;
  return new OpenApiGeneratorV31([
    { type: 'component', componentType: 'securitySchemes', name: 'token', component: token },
    ...configs.map((route) => ({ type: 'route' as const, route })),
  ]).generateDocument({
    openapi: '3.1.0',
    info: {
      title: 'tailrace',
      version: manifest.version,
      description: 'Any instance answers for the whole application.',
    },
    servers: [{ url: base || '/' }],
    security: [{ token: [] }, {}],
  });
}
