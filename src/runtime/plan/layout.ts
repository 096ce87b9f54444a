import { createHash } from 'node:crypto';
import { buildGraph } from '../../dsl/build.ts';
import {
  type InputNode,
  inputsOf,
  isInput,
  type Node,
  type ProcessorNode,
  type SourceConnectorNode,
  storedNameOf,
  titleOf,
} from '../../dsl/graph.ts';
import { checkedName } from '../../dsl/names.ts';
import type { SettingSpecs, SettingsOf } from '../../dsl/settings.ts';
import type { Topology } from '../../dsl/topology.ts';
import { millisecondsOf } from '../../duration.ts';
import { TailraceError } from '../../errors.ts';
import { isReadAhead, timedEdgesOf, watermarkedNodes } from './event-time.ts';
import { refuseLoops } from './loops.ts';
import { changelogTopic, checkedAppId, shuffleTopic } from './names.ts';

/** 200 years. */
const DEFAULT_MAX_TIME_AHEAD = '73050d';

/** A topic that tasks read. An external source's is its changelog, which is only there to be assigned. */
export interface Input {
  readonly topic: string;
  readonly kind: InputNode['kind'];
  /** Several sources can read one topic. */
  readonly nodes: InputNode[];
  /** The inputs whose records lead to writes to this shuffle. */
  readonly writers: Input[];
  /** How many shuffles lie on the longest way here. */
  depth: number;
  /** Whether an operator here or further on uses the input clock. */
  needsProgress: boolean;
  /** Whether the event time of an operator here or further on depends on how far this has come. */
  needsWatermarks: boolean;
}

/** A node with a changelog. */
export interface Stateful {
  readonly node: ProcessorNode | SourceConnectorNode;
  readonly changelog: string;
  readonly inputs: readonly Input[];
  /** Whether its event time, or one further on, depends on watermarks. */
  readonly watermarked: boolean;
  /** Whether a topic that is read ahead of the others leads to it, which leaves no sense in time order. */
  readonly readsEagerly: boolean;
}

/** Inputs that meet in stateful operators, and so run together, one task for each partition. */
export interface SubTopology {
  readonly name: string;
  readonly inputs: readonly Input[];
  readonly stateful: readonly Stateful[];
  /** Has one partition for each task. Whoever is assigned the partition runs the task. */
  readonly leadTopic: string;
}

/** How a topology is cut into sub-topologies. It needs no broker. */
export interface Layout {
  readonly appId: string;
  readonly topology: Topology;
  readonly settings: SettingsOf<SettingSpecs>;
  /** From a dry run. Tasks have copies of their own. */
  readonly nodes: readonly Node[];
  readonly inputs: ReadonlyMap<string, Input>;
  readonly subTopologies: readonly SubTopology[];
  readonly deadLetters: string | undefined;
  /** How far ahead of the time of day an event time may lie. */
  readonly maxTimeAheadMs: number;
  readonly fingerprint: string;
}

export function topicOf(node: InputNode, appId: string): string {
  if (node.kind === 'source') return node.name;
  return node.kind === 'source-connector'
    ? changelogTopic(appId, storedNameOf(node))
    : shuffleTopic(appId, storedNameOf(node));
}

/** Each output topic, with the partition count that the topology asks for. */
export function outputsOf({ nodes, deadLetters }: Layout): Map<string, number | undefined> {
  const outputs = new Map<string, number | undefined>(deadLetters === undefined ? [] : [[deadLetters, 1]]);
  for (const node of nodes) {
    if (node.kind === 'output') outputs.set(node.name, node.topic.partitions ?? outputs.get(node.name));
  }
  return outputs;
}

export function layOut(topology: Topology, settings: SettingsOf<SettingSpecs>, appId: string): Layout {
  checkedAppId(appId);
  const nodes = buildGraph(topology, settings, () => {});
  if (topology.refusesLoops) refuseLoops(nodes, settings);
  const inputs = new Map<string, Input>();
  const inputOf = (node: InputNode): Input => inputs.get(topicOf(node, appId)) as Input;
  const inputsBefore = (node: Node): Input[] => [...new Set(inputsOf(node).map(inputOf))];

  for (const node of nodes.filter(isInput)) {
    const topic = topicOf(node, appId);
    if (!inputs.has(topic))
      inputs.set(topic, {
        topic,
        kind: node.kind,
        nodes: [],
        writers: [],
        depth: 0,
        needsProgress: false,
        needsWatermarks: false,
      });
    inputOf(node).nodes.push(node);
  }
  for (const input of inputs.values()) input.writers.push(...inputsBefore(input.nodes[0]));
  for (const input of inputs.values()) input.depth = depthOf(input, []);

  const watermarked = watermarkedNodes(nodes);
  for (const node of watermarked) if (isInput(node)) inputOf(node).needsWatermarks = true;

  const stateful = nodes.flatMap((node): Stateful[] => {
    if (node.kind !== 'processor' && node.kind !== 'source-connector') return [];
    const before = node.kind === 'processor' ? inputsBefore(node) : [inputOf(node)];
    if (node.kind === 'processor' && node.usesInputClock) before.forEach(requireProgress);
    const readsEagerly = timedEdgesOf(node).some(({ from }) => isReadAhead(from));
    return [
      {
        node,
        changelog: changelogTopic(appId, storedNameOf(node)),
        inputs: before,
        watermarked: watermarked.has(node),
        readsEagerly,
      },
    ];
  });

  const subTopologies = cut([...inputs.values()], stateful);
  const shape = subTopologies.map((part) => [
    part.inputs.map(({ topic }) => topic),
    part.stateful.map(({ changelog }) => changelog),
  ]);
  const fingerprint = createHash('sha256').update(JSON.stringify(shape)).digest('hex').slice(0, 12);
  const deadLetters = topology.deadLetters?.(settings);
  if (deadLetters !== undefined) checkedName(deadLetters, 'a dead-letter topic');
  const limitMs = millisecondsOf(topology.maxTimeAhead ?? DEFAULT_MAX_TIME_AHEAD, "The topology's maxTimeAhead");
  const keepsTime = nodes.some((node) => node.kind === 'processor' && node.usesEventClock);
  const maxTimeAheadMs = keepsTime ? limitMs : Number.POSITIVE_INFINITY;
  return { appId, topology, settings, nodes, inputs, subTopologies, deadLetters, maxTimeAheadMs, fingerprint };
}

function depthOf(input: Input, downstream: readonly Input[]): number {
  if (downstream.includes(input)) {
    throw new TailraceError(
      'INVALID_TOPOLOGY',
      `The ${titleOf(input.nodes[0])} feeds itself. Loop through a topic instead.`,
    );
  }
  return Math.max(0, ...input.writers.map((writer) => 1 + depthOf(writer, [...downstream, input])));
}

function requireProgress(input: Input): void {
  input.needsProgress = true;
  if (input.kind === 'shuffle') input.writers.forEach(requireProgress);
}

function cut(inputs: readonly Input[], stateful: readonly Stateful[]): SubTopology[] {
  let groups = inputs.map((input) => [input]);
  for (const operator of stateful) {
    const meets = (group: Input[]): boolean => group.some((input) => operator.inputs.includes(input));
    groups = [...groups.filter((group) => !meets(group)), groups.filter(meets).flat()];
  }
  const taken = new Set<string>();
  const parts = groups.map((group): SubTopology => {
    const own = stateful
      .filter((operator) => group.includes(operator.inputs[0]))
      .sort(by(({ changelog }) => changelog));
    const [{ topic, nodes }] = group.sort(by((input) => input.topic));
    const { kind, name } = own[0]?.node ?? nodes[0];
    // Names make task ids, and a topic, a shuffle and an operator may all have the same one.
    const isTaken = own.length === 0 && (taken.has(name) || stateful.some(({ node }) => node.name === name));
    taken.add(name);
    return {
      name: isTaken ? `${kind}:${name}` : name,
      inputs: group,
      stateful: own,
      leadTopic: own[0]?.changelog ?? topic,
    };
  });
  const depth = (part: SubTopology): number => Math.max(...part.inputs.map((input) => input.depth));
  return parts.sort(by((part) => part.leadTopic)).sort((a, b) => depth(a) - depth(b));
}

/** Not localeCompare: every instance must come to the same order. */
function by<T>(nameOf: (item: T) => string): (a: T, b: T) => number {
  return (a, b) => (nameOf(a) < nameOf(b) ? -1 : 1);
}
