import { type Node, storedNameOf, titleOf } from '../../dsl/graph.ts';
import { type GivenSettings, settingName, settingText } from '../../dsl/settings.ts';
import { storesOf } from '../../dsl/stores.ts';
import { type Layout, topicOf } from './layout.ts';
import { changelogTopic } from './names.ts';

export interface NodeDescription {
  /** Unique in the graph, such as `shuffle:by-account`. */
  readonly id: string;
  readonly kind: Node['kind'];
  readonly name: string;
  readonly title: string;
  /** The topic that it reads or writes, or an operator's changelog. */
  readonly topic?: string;
  readonly upstream: readonly string[];
}

/** A topology as plain data, for `describe` and /v1/topology. */
export interface Description {
  readonly name: string;
  readonly appId: string;
  readonly subTopologies: readonly { name: string; inputs: string[]; operators: string[] }[];
  readonly nodes: readonly NodeDescription[];
  readonly topics: readonly { name: string; role: 'input' | 'shuffle' | 'changelog' | 'output' | 'dead-letters' }[];
  readonly stores: readonly { name: string; kind: string; operator: string; shared: boolean }[];
  readonly settings: readonly {
    name: string;
    description: string;
    required: boolean;
    default?: string;
    env?: string;
    value?: string;
  }[];
}

function idOf({ kind, name }: Node): string {
  return `${kind}:${name}`;
}

function topicFor(node: Node, appId: string): string | undefined {
  if (node.kind === 'processor') return changelogTopic(appId, storedNameOf(node));
  if (node.kind === 'output') return node.name;
  return node.kind === 'async' || node.kind === 'end' ? undefined : topicOf(node, appId);
}

const ROLES = {
  source: 'input',
  shuffle: 'shuffle',
  'sink-connector': 'shuffle',
  'source-connector': 'changelog',
  processor: 'changelog',
  output: 'output',
} as const;

/** Settings' values are shown only where they are `given`, and a secret's never. */
export function describeLayout(layout: Layout, given?: GivenSettings): Description {
  const { appId, topology, deadLetters } = layout;
  const shown = layout.nodes.filter((node) => node.kind !== 'end');
  // Two reads of one topic, or two writes to one, are drawn as one node.
  const distinct = shown.filter((node, i) => shown.findIndex((other) => idOf(other) === idOf(node)) === i);
  const nodes = distinct.map((node): NodeDescription => {
    const feeders = shown.filter((twin) => idOf(twin) === idOf(node)).flatMap((twin) => [...twin.upstream]);
    const upstream = [...new Set(feeders.filter(({ kind }) => kind !== 'output').map(idOf))];
    return {
      id: idOf(node),
      kind: node.kind,
      name: node.name,
      title: titleOf(node),
      topic: topicFor(node, appId),
      upstream,
    };
  });

  return {
    name: topology.name,
    appId,
    subTopologies: layout.subTopologies.map(({ name, inputs, stateful }) => ({
      name,
      inputs: inputs.map(({ topic }) => topic),
      operators: stateful.map(({ node }) => node.name),
    })),
    nodes,
    topics: [
      ...nodes.flatMap(({ kind, topic }) => (topic ? [{ name: topic, role: ROLES[kind as keyof typeof ROLES] }] : [])),
      ...(deadLetters ? [{ name: deadLetters, role: 'dead-letters' as const }] : []),
    ],
    stores: layout.nodes
      .filter((node) => node.kind === 'processor')
      .flatMap((node) =>
        storesOf(node).map(({ name, spec, shared }) => ({ name, kind: spec.kind, operator: node.name, shared })),
      ),
    settings: Object.entries(topology.settings ?? {}).map(([field, spec]) => {
      const value = given && settingText(field, spec, given, process.env);
      return {
        name: settingName(field),
        description: spec.description,
        required: spec.default === undefined && !spec.optional,
        default: spec.secret ? undefined : spec.default,
        env: spec.env,
        value: value !== undefined && spec.secret ? '(secret)' : value,
      };
    }),
  };
}
