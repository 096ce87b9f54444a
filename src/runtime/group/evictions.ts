import { inputsOf, titleOf } from '../../dsl/graph.ts';
import { TailraceError } from '../../errors.ts';
import type { Environment } from '../environment.ts';
import { type Layout, topicOf } from '../plan/layout.ts';
import type { TaskSpec } from '../plan/plan.ts';
import type { SlowTurn } from '../tasks/scheduler.ts';

const MAX_EVICTIONS = 3;
/** Evictions further apart than this many session timeouts, beyond the slow turn itself, are not one fault. */
const FORGIVEN_AFTER_TIMEOUTS = 10;

/** Notices when a slow callback gets the instance evicted again and again, which would otherwise go on for ever. */
export class EvictionWatch {
  readonly #env: Environment;
  readonly #layout: Layout;
  #strikes = 0;
  #lastAt: number = Number.NEGATIVE_INFINITY;

  constructor(env: Environment, layout: Layout) {
    this.#env = env;
    this.#layout = layout;
  }

  /** Looks at the longest turn of an execution that was cut short, and throws if that is once too often. */
  review(slowest: SlowTurn | undefined): void {
    const { sessionTimeoutMs, clock, logger } = this.#env;
    const { task, durationMs = 0 } = slowest ?? {};
    if (!task || durationMs < sessionTimeoutMs * 0.8) return;

    const recent = clock.now() - durationMs - this.#lastAt < sessionTimeoutMs * FORGIVEN_AFTER_TIMEOUTS;
    this.#strikes = recent ? this.#strikes + 1 : 1;
    this.#lastAt = clock.now();
    const problem =
      `One record took ${durationMs} ms in ${suspectsIn(task, this.#layout)}, and the group evicts an instance that is silent for ` +
      `${sessionTimeoutMs} ms.`;
    if (this.#strikes < MAX_EVICTIONS) return logger.warn({ task: task.id }, problem);
    const fix = 'Move slow calls into mapAsync, or raise --session-timeout.';
    throw new TailraceError(
      'EVICTED_REPEATEDLY',
      `${problem} That has happened ${this.#strikes} times running. ${fix}`,
    );
  }
}

function suspectsIn({ part, id }: TaskSpec, { nodes, appId }: Layout): string {
  const own = nodes.filter(
    (node) =>
      node.kind !== 'end' &&
      inputsOf(node).some((input) => part.inputs.some(({ topic }) => topic === topicOf(input, appId))),
  );
  return own.length > 0 ? `or before the ${own.map(titleOf).join(' or the ')}` : `the task ${id}`;
}
