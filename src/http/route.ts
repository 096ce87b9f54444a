import type { Context } from 'hono';
import { z } from 'zod';
import type { Cluster } from './cluster/cluster.ts';
import { MAX_PAGE } from './cluster/question.ts';
import { jsonResponse, toJson } from './json.ts';
import { malformed } from './problem.ts';

/** One route: the schemas that check its requests and type its replies are also those that OpenAPI shows. */
export interface Route<Parameters extends z.ZodObject = z.ZodObject, Reply extends z.ZodType = z.ZodType> {
  readonly id: string;
  readonly method?: 'post';
  /** With its parameters in braces. The others are in the query. */
  readonly path: string;
  readonly summary: string;
  readonly parameters: Parameters;
  readonly reply: Reply;
  /** What each status of its own means. */
  readonly refusals?: Readonly<Record<number, string>>;
  answer(parameters: z.output<Parameters>, cluster: Cluster): z.output<Reply> | Promise<z.output<Reply>>;
}

export function route<Parameters extends z.ZodObject, Reply extends z.ZodType>(spec: Route<Parameters, Reply>): Route {
  return spec as Route;
}

export function pageSize(usual: number): z.ZodType<number> {
  const error = 'must be a whole number from 1';
  return z.coerce
    .number({ error })
    .refine(Number.isInteger, { error })
    .min(1, { error })
    .default(usual)
    .meta({ type: 'integer', minimum: 1, description: `The most items on a page. Above ${MAX_PAGE}, it is that.` })
    .transform((size) => Math.min(size, MAX_PAGE));
}

export const cursorParameter = z.string().optional().describe("The last page's `next`.");
export const nextCursor = z.string().nullable().describe('The `cursor` of the next page, or null after the last.');

/** The path as Hono spells it. A key may be empty, and may hold slashes. */
export function patternsOf({ path }: Route): string[] {
  const pattern = path.replace(/\{(\w+)\}/g, ':$1');
  return pattern.endsWith(':key') ? [`${pattern}{[^]+}`, pattern.replace(':key', '')] : [pattern];
}

export async function respond(spec: Route, c: Context, cluster: Cluster): Promise<Response> {
  const given = { ...c.req.query(), ...c.req.param() };
  if (c.req.url.includes('%')) checkEscapes(c.req.url, spec);
  const { data, error } = spec.parameters.safeParse(given);
  if (error) throw malformed(String(error.issues[0].path[0]), error.issues[0].message);
  return jsonResponse(c, toJson(await spec.answer(data, cluster)));
}

/** Hono lets a broken escape through as text, which would then be looked up as a key and not found. */
function checkEscapes(url: string, { path }: Route): void {
  const { pathname, search } = new URL(url);
  const last = /\{(\w+)\}[^{]*$/.exec(path)?.[1] ?? 'path';
  for (const [name, text = ''] of [
    [last, pathname],
    ...search
      .slice(1)
      .split('&')
      .map((pair) => pair.split('=')),
  ]) {
    try {
      decodeURIComponent(text);
    } catch {
      throw malformed(name, 'is not percent-encoded UTF-8. A percent sign of its own is written %25');
    }
  }
}
