import type { Context } from 'hono';
import { z } from 'zod';
import { storedNameOf } from '../../dsl/graph.ts';
import { jsonResponse } from '../json.ts';
import { OWN_STATUS, ownStatus } from '../monitoring/status.ts';
import { malformed, notFound, unavailable } from '../problem.ts';
import type { Cluster } from './cluster.ts';
import { ADDRESSEE_HEADER } from './forward.ts';
import { answerHere, MAX_PAGE, type Question } from './question.ts';

const MAX_BODY_BYTES = 16 << 20;

/** The receiving end of `forward`. */
export function peerRoute(cluster: Cluster, questions: readonly Question[]): (c: Context) => Promise<Response> {
  const { instance } = cluster;
  const known = new Map(questions.map((question) => [question.name, { question, body: bodyOf(question) }]));
  return async (c) => {
    if (!cluster.isSelf({ instanceId: c.req.header(ADDRESSEE_HEADER) ?? '' })) {
      throw unavailable("Another instance has the owner's address. If this lasts, give each its own --advertise.");
    }
    const name = c.req.param('question') as string;
    if (name === OWN_STATUS) return jsonResponse(c, JSON.stringify(ownStatus(instance)));
    const asked = known.get(name);
    if (!asked) throw notFound('question', 'This version of tailrace does not know the question.');
    cluster.permit(asked.question);

    const fits = Number(c.req.header('content-length')) <= MAX_BODY_BYTES;
    const { data } = asked.body.safeParse(fits && (await c.req.json().catch(() => undefined)));
    const node = instance.layout.nodes.find((own) => own.kind === 'processor' && storedNameOf(own) === data?.operator);
    if (!data || node?.kind !== 'processor') throw malformed('body', 'is not what an instance of this topology sends');
    // An instance asks about each key of a page, or once about each task.
    if (data.asks.length > Math.max(MAX_PAGE, instance.plan?.tasks.length ?? 0))
      throw malformed('body', 'asks for more than a page');
    return jsonResponse(
      c,
      JSON.stringify(
        await answerHere(instance, {
          ...data,
          question: asked.question,
          node,
          stale: data.stale && !asked.question.isCommand,
        }),
      ),
    );
  };
}

function bodyOf({ args }: Question): z.ZodType<{
  operator: string;
  partitions: number;
  asks: { partition: number; args: unknown }[];
  stale?: boolean;
}> {
  return z.object({
    operator: z.string(),
    partitions: z.int(),
    asks: z.array(z.object({ partition: z.int(), args })),
    stale: z.boolean().optional(),
  });
}
