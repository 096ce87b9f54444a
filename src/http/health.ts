import { Hono } from 'hono';
import type { Instance } from '../runtime/instance.ts';
import { unavailable } from './problem.ts';

/** Why the instance is not ready, if it is not. */
export function obstacleOf(instance: Instance | undefined): string | undefined {
  if (instance?.stopping) return 'The instance is stopping.';
  if (!instance?.plan) return 'The instance is reaching Kafka and checking its topics.';
  if (!instance.serving) return 'Tasks are being assigned or restored.';
  const waiting = instance.serving.shop.scheduler.connectorLanes.find((lane) => !lane.working || lane.preparing);
  const state = waiting?.working ? 'is preparing, as by taking a snapshot' : 'has not reached its external system';
  return waiting && `The connector '${waiting.input.nodes[0].name}' ${state}.`;
}

/** These two need no token, and answer before there is an instance. */
export function healthRoutes(current: () => Instance | undefined): Hono {
  return new Hono()
    .get('/healthz', (c) => c.json({ status: 'alive' }))
    .get('/readyz', (c) => {
      const obstacle = obstacleOf(current());
      return obstacle ? unavailable(obstacle).toResponse() : c.json({ status: 'ready' });
    });
}
