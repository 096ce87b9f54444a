import { type Context, Hono } from 'hono';
import { hasCode, messageOf, TailraceError } from '../errors.ts';
import { dashboardRoutes } from './assets.ts';
import type { Cluster } from './cluster/cluster.ts';
import { PEER_PATH } from './cluster/forward.ts';
import { peerRoute } from './cluster/peer-route.ts';
import { healthRoutes } from './health.ts';
import { listAudit } from './monitoring/audit.ts';
import { getTopology, listInstances } from './monitoring/routes.ts';
import { Problem, unavailable } from './problem.ts';
import { patternsOf, type Route, respond } from './route.ts';
import { listKeys, readCells, readEntry } from './stores/questions.ts';
import { getEntry, scanStore } from './stores/routes.ts';
import { tokenCheck } from './token.ts';
import { askBacklog, askPending, askStanding, orderQuarantine } from './transactions/questions.ts';
import { getTransaction, listTransactions, quarantineTransaction } from './transactions/routes.ts';

type Answering = (c: Context) => Promise<Response>;

const ROUTES: readonly Route[] = [
  scanStore,
  getEntry,
  listTransactions,
  getTransaction,
  quarantineTransaction,
  listAudit,
  getTopology,
  listInstances,
];
const QUESTIONS = [readEntry, listKeys, readCells, askPending, askStanding, askBacklog, orderQuarantine];
const OPENAPI_PATH = '/openapi.json';

/** It has no middleware and no error handler of its own, so that mounting it changes nothing for its host's routes. */
export function createApp(cluster: Cluster): Hono {
  const { instance } = cluster;
  const checkToken = tokenCheck(cluster.token);
  const guarded =
    (answer: Answering): Answering =>
    async (c) => {
      try {
        if (cluster.token) checkToken(c.req.header('authorization'));
        return await answer(c);
      } catch (error) {
        return problemOf(error, cluster).toResponse();
      }
    };
  const metrics: Answering = async () => (await import('./monitoring/metrics.ts')).metricsResponse(instance);
  const openApi: Answering = async (c) =>
    c.json((await import('./openapi.ts')).openApiDocument(ROUTES, c.req.path.slice(0, -OPENAPI_PATH.length)));

  const app = new Hono();
  for (const route of ROUTES) {
    const answer = guarded((c) => respond(route, c, cluster));
    for (const pattern of patternsOf(route)) app.on(route.method ?? 'get', pattern, answer);
  }
  return app
    .post(`${PEER_PATH}/:question`, guarded(peerRoute(cluster, QUESTIONS)))
    .get('/metrics', guarded(metrics))
    .get(OPENAPI_PATH, guarded(openApi))
    .route(
      '/',
      healthRoutes(() => instance),
    )
    .route('/', dashboardRoutes());
}

function problemOf(error: unknown, { instance }: Cluster): Problem {
  if (error instanceof Problem) return error;
  if (instance.stopping) return unavailable('The instance is stopping.');
  if (hasCode(error, 'STATE_UNAVAILABLE')) return unavailable(error.message);
  if (hasCode(error, 'OFFSET_OUT_OF_RANGE')) return unavailable(messageOf(error));
  instance.env.logger.error({ err: error }, `A query failed: ${messageOf(error)}`);
  return new Problem(500, error instanceof TailraceError ? error.message : "The query failed. See the instance's log.");
}
