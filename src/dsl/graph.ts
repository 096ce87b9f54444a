import type { Codec } from '../codecs/codec.ts';
import type { Tables } from '../state/cells.ts';
import type { StateSpecs } from '../state/spec.ts';
import type { Source } from './external-source.ts';
import type { Ordering } from './inbox.ts';
import type { Keyed } from './keyed.ts';
import type { Processor, ProcessorHost } from './processor.ts';
import type { Progress, RawFields, Reading } from './reading.ts';
import type { Rejection, Sink } from './sink.ts';
import type { Topic } from './topic.ts';

/** One use of `withTimestamp` in one task. */
export interface Retiming {
  highest: number;
}

/** One way from a node to the next. */
export interface Edge {
  readonly from: Node;
  /** The last on that way, if there is any. */
  readonly retiming: Retiming | undefined;
  /** Which of the next node's inputs it leads to. */
  readonly inlet: number;
}

interface NodeBase {
  readonly name: string;
  /** The name that its topic and state go by, if it has been renamed since. Filled in by the build. */
  storedName?: string;
  /** The nodes that feed this one, through any native operators. */
  readonly upstream: Set<Node>;
  edges?: Edge[];
}

export interface SourceNode extends NodeBase {
  readonly kind: 'source';
  /** What the elements are keyed by. */
  readonly keying: 'none' | 'key' | 'partition';
  readonly keyCodec: Codec<unknown>;
  /** Why the topic may have only one partition. */
  readonly singlePartition?: string;
  readonly eager?: boolean;
  /** For a source that takes event time from values: that of the record which `read` gets next, unless it has none. */
  peek?(raw: RawFields, turn: Reading): number | undefined;
  read?(raw: RawFields, turn: Reading): void;
  report?(progress: Progress): void;
}

export interface ShuffleNode extends NodeBase {
  readonly kind: 'shuffle';
  readonly routing: 'key' | 'broadcast';
  readonly readAhead: boolean;
  viaTopic?(value: unknown): boolean;
  readonly partitions?: number;
  readonly valueCodec: Codec<unknown>;
  /** If the user gave none, the build fills in that of the streams which this one meets. */
  keyCodec?: Codec<unknown>;
  deliver(element: Keyed<unknown, unknown>): void;
}

/** A shuffle that an external sink reads. */
export interface SinkConnectorNode extends NodeBase {
  readonly kind: 'sink-connector';
  readonly partitions: number;
  readonly valueCodec: Codec<unknown>;
  readonly sink: Sink<unknown>;
  deliver(rejection: Rejection<unknown>): void;
}

export interface SourceConnectorNode extends NodeBase {
  readonly kind: 'source-connector';
  readonly source: Source<unknown, unknown>;
  deliver(value: unknown): void;
}

export interface ProcessorNode extends NodeBase {
  readonly kind: 'processor';
  readonly state: StateSpecs;
  readonly shared: StateSpecs;
  readonly usesInputClock: boolean;
  readonly usesEventClock: boolean;
  readonly ordering: Ordering | undefined;
  /** Whether its results are known to be in its input's time. Of others, that shows only with the first. */
  keepsTime?: boolean;
  /** Whether what it emits can outlive the turn, and so has to be parted from its state. Filled in by the build. */
  copiesResults?: boolean;
  /** Filled in by the build, as are the earlier names of stores that have been renamed. */
  keyCodec?: Codec<unknown>;
  storedNames?: ReadonlyMap<string, string>;
  /** Called in the tasks that run this node, once their state is restored. */
  open(tables: Tables, host: ProcessorHost): Processor;
}

export interface AsyncNode extends NodeBase {
  readonly kind: 'async';
  readonly concurrency: number;
  readonly timeoutMs: number;
  deliver(result: unknown): void;
}

export interface OutputNode extends NodeBase {
  readonly kind: 'output';
  readonly topic: Topic<unknown, unknown>;
}

/** Where a stream that the topology returns ends. */
export interface EndNode extends NodeBase {
  readonly kind: 'end';
}

/** A node that a task's records come from. */
export type InputNode = SourceNode | ShuffleNode | SinkConnectorNode | SourceConnectorNode;
export type Node = InputNode | ProcessorNode | AsyncNode | OutputNode | EndNode;

export function isInput(node: Node): node is InputNode {
  return ['source', 'shuffle', 'sink-connector', 'source-connector'].includes(node.kind);
}

/** All that feeds a node within its own task: the inputs, and what lies between. */
function feedersOf(node: Node): Node[] {
  const feeders = new Set(node.upstream);
  for (const feeder of feeders) {
    // An output emits nothing, so merging one into a stream adds nothing to it.
    if (!isInput(feeder) && feeder.kind !== 'output') {
      for (const next of feeder.upstream) feeders.add(next);
    }
  }
  return [...feeders];
}

export function inputsOf(node: Node): InputNode[] {
  return feedersOf(node).filter(isInput);
}

export function storedNameOf({ name, storedName }: Node): string {
  return storedName ?? name;
}

const TITLES: Readonly<Record<Node['kind'], string>> = {
  source: 'source',
  shuffle: 'shuffle',
  'sink-connector': 'sink',
  'source-connector': 'source',
  processor: 'operator',
  async: 'mapAsync',
  output: 'output',
  end: 'stream',
};

/** How messages name a node. */
export function titleOf(node: Node): string {
  return `${TITLES[node.kind]} '${node.name}'`;
}

/** Whether one of a node's inputs has the records of one source of its own task, in their order. */
export function comesFromOneSource({ edges = [] }: Node, input: number): boolean {
  const [first, ...others] = edges.filter(({ inlet }) => inlet === input);
  if (!first || others.length > 0) return false;
  const { from } = first;
  const passesOn = from.kind === 'async' || (from.kind === 'processor' && !from.usesEventClock);
  return passesOn && from.edges?.length === 1 ? comesFromOneSource(from, 0) : from.kind === 'source';
}
