import { Hono } from 'hono';
import type { InstanceView } from '../runtime/index.ts';
import { unavailable } from './problem.ts';

/** Why the instance is not ready, if it is not. */
export function obstacleOf(instance: InstanceView | undefined): string | undefined {
  return instance ? instance.obstacle : 'The instance is reaching Kafka and checking its topics.';
}

/** These two need no token, and answer before there is an instance. */
export function healthRoutes(current: () => InstanceView | undefined): Hono {
  return new Hono()
    .get('/healthz', (c) => {
      const ailment = current()?.ailment;
      return ailment ? unavailable(ailment).toResponse() : c.json({ status: 'alive' });
    })
    .get('/readyz', (c) => {
      const obstacle = obstacleOf(current());
      return obstacle ? unavailable(obstacle).toResponse() : c.json({ status: 'ready' });
    });
}
