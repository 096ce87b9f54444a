import { type Command, Option } from 'commander';
import { layOutFor } from '../runtime/application.ts';
import { type Description, describeLayout, type NodeDescription } from '../runtime/plan/description.ts';
import { type TopologyFlags, topologyArgument, withTopologyFlags } from './flags.ts';
import { loadTopology } from './load-topology.ts';
import { writeLines } from './output.ts';
import { withExamples } from './setting-examples.ts';

const FORMATS = {
  text: asText,
  json: (description: Description) => [JSON.stringify(description, null, 2)],
  mermaid: asMermaid,
};

interface DescribeFlags extends TopologyFlags {
  readonly format: keyof typeof FORMATS;
}

export function describeCommand(program: Command): void {
  withTopologyFlags(program.command('describe'))
    .summary("print a topology's graph, topics, stores and settings")
    .description(
      'Prints the sub-topologies, topics, stores and settings. A setting that is not given takes its example.',
    )
    .argument(...topologyArgument())
    .addOption(new Option('--format <format>', 'how to print it').choices(Object.keys(FORMATS)).default('text'))
    .addHelpText('after', '\nExample:\n  tailrace describe transactions --format mermaid')
    .action(describe);
}

async function describe(name: string, { set = {}, appId, format }: DescribeFlags): Promise<void> {
  const topology = await loadTopology(name);
  const layout = layOutFor(topology, { appId, settings: withExamples(topology, set) });
  await writeLines(FORMATS[format](describeLayout(layout, set)));
}

function columns(rows: readonly (readonly string[])[]): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column].length));
  return rows.map((row) => `  ${row.map((cell, column) => cell.padEnd(width(column))).join('  ')}`.trimEnd());
}

function asText({ name, appId, subTopologies, topics, stores, settings }: Description): string[] {
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? ['', title, ...lines] : [];
  return [
    `Topology ${name}, as application ${appId}`,
    ...subTopologies.flatMap((part) =>
      section(
        `Sub-topology ${part.name}`,
        columns([
          ...part.inputs.map((topic) => ['reads', topic]),
          ...part.operators.map((operator) => ['runs', operator]),
        ]),
      ),
    ),
    ...section('Topics', columns(topics.map((topic) => [topic.role, topic.name]))),
    ...section(
      'Stores',
      columns(
        stores.map((store) => [store.name, `${store.shared ? 'shared ' : ''}${store.kind}`, `in ${store.operator}`]),
      ),
    ),
    ...section(
      'Settings',
      columns(
        settings.map((it) => [
          it.name,
          it.value ?? (it.required ? '(required)' : '(none)'),
          `${it.description}${it.env ? ` Also ${it.env}.` : ''}`,
        ]),
      ),
    ),
  ];
}

function asMermaid({ nodes }: Description): string[] {
  const handle = (id: string): string => `n${nodes.findIndex((node) => node.id === id)}`;
  const shape = ({ kind, name }: NodeDescription): string => {
    const label = `"${name.replace(/[^\w .-]/gu, (character) => `#${character.codePointAt(0)};`)}"`;
    if (kind === 'shuffle') return `{{${label}}}`;
    return kind === 'processor' || kind === 'async' ? `[${label}]` : `[(${label})]`;
  };
  return [
    'flowchart LR',
    ...nodes.map((node) => `  ${handle(node.id)}${shape(node)}`),
    ...nodes.flatMap((node) => node.upstream.map((from) => `  ${handle(from)} --> ${handle(node.id)}`)),
  ];
}
