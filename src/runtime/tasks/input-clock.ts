import { partitionName } from '../../kafka/partition-name.ts';
import type { Layout } from '../plan/layout.ts';
import type { InputPartition } from './inputs/input-partition.ts';
import { SourceInput } from './inputs/source-input.ts';
import type { RepartitionWriter } from './repartition-writer.ts';
import type { RunningTask } from './running-task.ts';

// A source partition's progress is the time of the last probe whose end it has reached. It is reported through each
// shuffle behind the records that it covers, and a shuffle partition's progress is the least of its writers'.

/** Moves the progress of the `advanced` inputs one stage on. The scheduler must be at rest. */
export function advanceInputClocks(
  advanced: readonly InputPartition[],
  tasks: readonly RunningTask[],
  layout: Layout,
  repartitions: ReadonlyMap<string, RepartitionWriter>,
): void {
  for (const input of advanced) input.progress = input.reached();

  for (const shuffle of layout.inputs.values()) {
    if (shuffle.kind !== 'shuffle' || !shuffle.needsProgress) continue;
    for (const from of advanced.filter(({ input }) => shuffle.writers.includes(input))) {
      repartitions.get(shuffle.nodes[0].name)?.reportProgress(partitionName(from), from.progress);
    }
  }
  for (const { operators, inputs } of tasks) {
    for (const operator of operators.filter(({ node }) => node.usesInputClock)) {
      const feeding = inputs.filter(({ input }) => operator.store.owner.inputs.includes(input));
      operator.inputTime = Math.min(...feeding.map(({ progress }) => progress));
    }
  }
  for (const input of advanced) if (input instanceof SourceInput) input.announceProgress();
}
