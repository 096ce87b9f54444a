import { partitionName } from '../../kafka/partition-name.ts';
import type { Workshop } from './execution.ts';
import { SourceLane } from './inputs/source-input.ts';

// The input clock. A source lane's progress is the time of the last probe whose end it has reached. It is reported
// through each shuffle behind the records that it covers, and a shuffle lane's progress is the least of its writers'.

export function hasProgress({ lanes }: Workshop): boolean {
  return lanes.some((lane) => lane.reached() > lane.progress);
}

/** Moves progress one stage on. The scheduler must be at rest. */
export function advanceProgress(shop: Workshop): void {
  const advanced = shop.lanes.filter((lane) => lane.reached() > lane.progress);
  for (const lane of advanced) lane.progress = lane.reached();

  for (const shuffle of shop.plan.layout.inputs.values()) {
    if (shuffle.kind !== 'shuffle' || !shuffle.needsProgress) continue;
    for (const lane of advanced.filter(({ input }) => shuffle.writers.includes(input))) {
      shop.route(shuffle.nodes[0].name).reportProgress(partitionName(lane), lane.progress);
    }
  }
  for (const operator of shop.scheduler.operators) {
    if (operator.node.usesInputClock) operator.inputTime = Math.min(...operator.lanes.map((lane) => lane.progress));
  }
  for (const lane of advanced) if (lane instanceof SourceLane) lane.announceProgress();
}
