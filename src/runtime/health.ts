import type { Environment } from './environment.ts';
import type { Member } from './group/member.ts';
import type { Plan } from './plan/plan.ts';
import { describeStall, type Watchdog } from './watchdog.ts';

/** What an instance's health is judged by. */
export interface Vitals {
  readonly env: Environment;
  readonly plan: Plan | undefined;
  readonly member: Member | undefined;
  readonly watchdog: Watchdog;
  readonly warmedUp: boolean;
  readonly stopping: boolean;
}

/** Why an instance is not ready, if it is not. Once it has been, it stays so while further tasks come to it. */
export function obstacleOf({ stopping, member, watchdog, warmedUp }: Vitals): string | undefined {
  if (stopping) return 'The instance is stopping.';
  if (!member) return 'The instance is reaching Kafka and checking its topics.';
  const { execution, roles } = member.tasks;
  const running = execution?.tasks.all ?? [];
  const connector = running.flatMap(({ connectors }) => connectors).find((own) => !own.working || own.preparing);
  if (connector) {
    const state = connector.working ? 'is preparing, as by taking a snapshot' : 'has not reached its external system';
    return `The connector '${connector.name}' ${state}.`;
  }
  if (watchdog.stall) return describeStall(watchdog.stall);
  if (member.assigned && !warmedUp && member.incoming.length > 0) return 'The instance is warming up for its tasks.';
  const serving = member.assigned && warmedUp && (running.length > 0 || roles.active.length === 0);
  return serving ? undefined : 'Tasks are being assigned or restored.';
}

/** Why an instance is not healthy, and had better be restarted, if it is not. */
export function ailmentOf({ env, watchdog: { stall } }: Vitals): string | undefined {
  return stall && stall.waitedMs >= env.stallTimeoutMs ? describeStall(stall) : undefined;
}
