import { z } from 'zod';
import type { MetricSpec } from '../../metrics.ts';
import type { Instance } from '../../runtime/instance.ts';
import { RECORDS_READ, RECORDS_WRITTEN } from '../../runtime/series.ts';
import type { Lane } from '../../runtime/tasks/inputs/input-partition.ts';
import { obstacleOf } from '../health.ts';

export const OWN_STATUS = 'status';

const byTopic = z.record(z.string(), z.number());

export const instanceStatus = z
  .object({
    id: z.string(),
    url: z.string().nullable(),
    state: z.enum(['joining', 'restoring', 'running', 'stopping', 'unreachable']),
    detail: z.string().optional().describe('Why it is not ready.'),
    tasks: z.array(z.object({ id: z.string(), lag: z.int().nullable() })),
    lag: z.int().nullable().describe('Offsets that its tasks have yet to read. Null unless it is running.'),
    restoring: z.array(z.object({ operator: z.string(), partition: z.int(), done: z.int(), total: z.int() })),
    read: byTopic.describe('Records read since it started.'),
    written: byTopic.describe('Records committed since it started.'),
  })
  .meta({ id: 'Instance' });
export type InstanceStatus = z.output<typeof instanceStatus>;

/** An external source's lane only stands for its task, and has nothing to read. */
export function lagOf(lane: Lane): number {
  return lane.input.kind === 'source-connector' ? 0 : Math.max(lane.end - lane.position, 0);
}

export function ownStatus(instance: Instance): InstanceStatus {
  const { env, url, tenure, serving, stopping } = instance;
  const totals = ({ name }: MetricSpec): Record<string, number> =>
    Object.fromEntries(env.metrics.series.get(name)?.values ?? []);
  const lagIn = (lanes: readonly Lane[] | undefined): number | null =>
    lanes?.reduce((sum, lane) => sum + lagOf(lane), 0) ?? null;
  const restoring = tenure && !tenure.running;
  return {
    id: env.directory.instanceId,
    url: url ?? null,
    state: stopping ? 'stopping' : serving ? 'running' : restoring ? 'restoring' : 'joining',
    detail: obstacleOf(instance),
    tasks: (tenure?.specs ?? []).map(({ id }) => ({
      id,
      lag: lagIn(serving?.shop.tasks.find((task) => task.id === id)?.lanes),
    })),
    lag: lagIn(serving?.shop.lanes),
    restoring: restoring ? tenure.restoring : [],
    read: totals(RECORDS_READ),
    written: totals(RECORDS_WRITTEN),
  };
}
