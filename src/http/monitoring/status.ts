import { z } from 'zod';
import type { MetricSpec } from '../../metrics.ts';
import type { InstanceView, TaskReport } from '../../runtime/index.ts';
import { RECORDS_READ, RECORDS_WRITTEN } from '../../runtime/index.ts';

export const OWN_STATUS = 'status';

const byTopic = z.record(z.string(), z.number());

export const instanceStatus = z
  .object({
    id: z.string(),
    url: z.string().nullable(),
    state: z.enum(['joining', 'restoring', 'running', 'stopping', 'unreachable']),
    detail: z.string().optional().describe('Why it is not ready.'),
    tasks: z.array(z.object({ id: z.string(), lag: z.int().nullable() })),
    standbys: z
      .array(z.object({ id: z.string(), lag: z.int().nullable(), caughtUp: z.boolean() }))
      .describe('The tasks of which it keeps a copy, or for which it warms up. Their lag is in changelog offsets.'),
    lag: z.int().nullable().describe('Offsets that its tasks have yet to read. Null unless it is running.'),
    restoring: z.array(z.object({ operator: z.string(), partition: z.int(), done: z.int(), total: z.int() })),
    read: byTopic.describe('Records read since it started.'),
    written: byTopic.describe('Records committed since it started.'),
  })
  .meta({ id: 'Instance' });
export type InstanceStatus = z.output<typeof instanceStatus>;

export function ownStatus(instance: InstanceView): InstanceStatus {
  const { id, env, url, stopping, assigned, obstacle, restoring } = instance;
  const totals = ({ name }: MetricSpec): Record<string, number> =>
    Object.fromEntries(env.metrics.series.get(name)?.values ?? []);
  const lagOf = (inputs: TaskReport['inputs']): number | null => inputs?.reduce((sum, { lag }) => sum + lag, 0) ?? null;
  const tasks = instance.tasks();
  const active = tasks.filter(({ role }) => role === 'active');
  const running = assigned && (!obstacle || active.some(({ inputs }) => inputs));
  return {
    id,
    url: url ?? null,
    state: stopping ? 'stopping' : running ? 'running' : assigned ? 'restoring' : 'joining',
    detail: obstacle,
    tasks: active.map((task) => ({ id: task.id, lag: lagOf(task.inputs) })),
    standbys: tasks
      .filter(({ role }) => role === 'standby')
      .map((task) => ({ id: task.id, lag: task.changelogLag ?? null, caughtUp: task.caughtUp })),
    lag: running ? lagOf(active.flatMap(({ inputs = [] }) => inputs)) : null,
    restoring,
    read: totals(RECORDS_READ),
    written: totals(RECORDS_WRITTEN),
  };
}
