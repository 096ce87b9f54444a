import { isInput, type Node } from '../../../dsl/graph.ts';
import { awaitedAtSources, readsOnePartition, timedEdgesOf } from '../../plan/event-time.ts';
import { type Layout, topicOf } from '../../plan/layout.ts';
import type { AsyncCalls } from '../async-calls.ts';
import { ExternalSourceInput } from '../inputs/external-source-input.ts';
import type { InputPartition } from '../inputs/input-partition.ts';
import { RepartitionInput } from '../inputs/repartition-input.ts';
import { SourceInput } from '../inputs/source-input.ts';
import type { Operator } from '../operator.ts';
import type { Follower } from './quiet-partitions.ts';
import type { ShuffleFeeder } from './shuffle-watermark.ts';
import { type Feed, Watermark } from './watermark.ts';

/**
 * Follows one task's copy of the graph, and gives each operator that waits for a watermark the way to work it out.
 * Returns the same for each shuffle that the task writes to, by name.
 */
export function connectWatermarks(
  nodes: readonly Node[],
  { inputs, operators }: { readonly inputs: readonly InputPartition[]; readonly operators: readonly Operator[] },
  layout: Layout,
  calls: AsyncCalls,
): Map<string, ShuffleFeeder> {
  /** Undefined for a node that does not run in this task. */
  function outputOf(node: Node): Feed | undefined {
    if (isInput(node)) {
      const input = inputs.find(({ topic }) => topic === topicOf(node, layout.appId));
      if (input instanceof SourceInput && node.kind === 'source') return input.feedOf(node);
      return input instanceof RepartitionInput || input instanceof ExternalSourceInput ? input.feed : undefined;
    }
    const input = inputOf(node);
    if (node.kind === 'async') return merged([input, (into) => into.addBusy(calls.oldestOf(node))]);
    const operator = operators.find((own) => own.node === node);
    return operator && ((into) => operator.eventClock.output(input, operator.processor, into));
  }

  function inputOf(node: Node): Feed {
    const feeds = timedEdgesOf(node).flatMap(({ from, retiming }) => {
      const output = outputOf(from);
      return output ? [retiming ? retimed(output, retiming) : output] : [];
    });
    return merged(feeds);
  }

  for (const { node, eventClock } of operators) {
    if (node.usesEventClock && !readsOnePartition(node)) eventClock.input = inputOf(node);
  }
  const feeders = nodes.flatMap((node): [string, ShuffleFeeder][] => {
    const shuffle = node.kind === 'shuffle' ? layout.inputs.get(topicOf(node, layout.appId)) : undefined;
    const writers = inputs.filter(({ input }) => shuffle?.needsWatermarks && shuffle.writers.includes(input));
    return writers.length > 0 ? [[node.name, { feed: inputOf(node), writers }]] : [];
  });
  return new Map(feeders);
}

/** Finds the operators of a task that may have to follow their peers, and has their sources tell those peers of them. */
export function connectFollowers(
  nodes: readonly Node[],
  { inputs, operators }: { readonly inputs: readonly InputPartition[]; readonly operators: readonly Operator[] },
): Follower[] {
  const awaited = awaitedAtSources(nodes);
  return operators.flatMap((operator) => {
    const topics = operator.node.usesEventClock ? awaited.get(operator.node)?.map(({ name }) => name) : undefined;
    const sources = inputs
      .filter((input) => input instanceof SourceInput)
      .filter(({ topic }) => topics?.includes(topic));
    sources[0]?.publishEventTime(operator.node.name, operator.eventClock);
    return sources.length > 0 ? [{ operator, sources }] : [];
  });
}

function merged(feeds: readonly Feed[]): Feed {
  if (feeds.length === 1) return feeds[0];
  return (into) => {
    for (let i = 0; i < feeds.length; i++) feeds[i](into);
  };
}

function retimed(feed: Feed, retiming: { readonly highest: number }): Feed {
  const before = new Watermark();
  return (into) => {
    feed(before.clear());
    into.addRetimed(before, retiming.highest);
  };
}
