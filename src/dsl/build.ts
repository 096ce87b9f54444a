import { isObservable } from 'rxjs';
import { structuredKey } from '../codecs/structured.ts';
import { messageOf, TailraceError } from '../errors.ts';
import {
  type EndNode,
  type InputNode,
  inputsOf,
  type Node,
  type ProcessorNode,
  storedNameOf,
  titleOf,
} from './graph.ts';
import { checkedName } from './names.ts';
import { applyRenames } from './renames.ts';
import type { SettingSpecs, SettingsOf } from './settings.ts';
import { storesOf } from './stores.ts';
import type { Topology } from './topology.ts';
import { declare, inlet, Wiring } from './wiring.ts';

function invalid(message: string, cause?: unknown): never {
  throw new TailraceError('INVALID_TOPOLOGY', message, { cause });
}

/** Makes one subscribed, checked copy of a topology's graph. `onFault` hears of misuse that shows only later. */
export function buildGraph(
  topology: Topology,
  settings: SettingsOf<SettingSpecs>,
  onFault: (error: TailraceError) => void,
): Node[] {
  const faults: TailraceError[] = [];
  const wiring = new Wiring((fault) => faults.push(fault));
  wiring.collect(() => {
    for (const [index, stream] of compose(topology, settings).entries()) {
      const end: EndNode = { kind: 'end', name: String(index + 1), upstream: new Set() };
      wiring.reached.add(
        declare(
          end,
          inlet(stream, () => {}),
        ),
      );
    }
  });
  if (faults.length > 0) throw faults[0];
  wiring.onFault = onFault;

  const nodes = [...wiring.declared.keys()];
  const loose = nodes.findLast((node) => !wiring.reached.has(node));
  if (loose) {
    invalid(
      `The ${titleOf(loose)} would never run. Return its stream from the topology, and combine streams with merge: ` +
        'concat and switchMap subscribe late.',
    );
  }
  if (!nodes.some((node) => node.kind === 'source' || node.kind === 'source-connector'))
    invalid('The topology has no source.');
  checkNames(nodes);
  applyRenames(nodes, topology.renamed);
  if (topology.renamed) checkNames(nodes);
  agreeOnKeys(nodes);
  protectResults(nodes);
  return nodes;
}

function compose(topology: Topology, settings: SettingsOf<SettingSpecs>): ReturnType<Topology['build']> {
  try {
    const streams = topology.build(settings);
    if (Array.isArray(streams) && streams.every(isObservable)) return streams;
  } catch (cause) {
    if (cause instanceof TailraceError) throw cause;
    invalid(`The function of the topology '${topology.name}' threw: ${messageOf(cause)}`, cause);
  }
  return invalid(`The function of the topology '${topology.name}' must return an array of streams.`);
}

/** Before renames are applied this checks the present names, and afterwards the stored ones. */
function checkNames(nodes: readonly Node[]): void {
  const claim = (taken: Set<string>, name: string, what: string, fix: string): void => {
    if (taken.has(checkedName(name, `a ${what}`))) invalid(`More than one ${what} is named '${name}'. ${fix}`);
    taken.add(name);
  };
  const [shuffles, operators, stores] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const node of nodes) {
    if (node.kind === 'shuffle' || node.kind === 'sink-connector') {
      claim(shuffles, storedNameOf(node), 'shuffle or sink', 'Each names a topic, so rename one.');
    } else if (node.kind === 'processor' || node.kind === 'source-connector') {
      claim(operators, storedNameOf(node), 'stateful operator', 'Each names a changelog, so rename one.');
    }
    if (node.kind !== 'processor') continue;
    for (const { storedName } of storesOf(node)) {
      claim(stores, storedName, 'store', "Rename a field, or name the store: valueState(codec, { name: '...' }).");
    }
  }
}

/** State is changed in place, so what an operator emits must not share it with one that keeps it. A shuffle makes its own copy. */
function protectResults(nodes: readonly Node[]): void {
  const keepers = nodes.filter(({ kind }) => kind === 'processor' || kind === 'async');
  for (const node of keepers.flatMap(({ upstream }) => [...upstream])) {
    if (node.kind === 'processor') node.copiesResults = storesOf(node).length > 0;
  }
}

/** The inputs whose keys an operator sees. */
export function keyedInputsOf(node: ProcessorNode): InputNode[] {
  return inputsOf(node).filter((input) => input.kind !== 'shuffle' || input.routing === 'key');
}

/** Streams that meet in an operator must spell their keys alike, or equal keys would land on different partitions. */
function agreeOnKeys(nodes: readonly Node[]): void {
  const processors = nodes.filter((node) => node.kind === 'processor');
  const meetings = processors.map((processor) => ({ processor, inputs: checkedInputs(processor) }));
  for (let spreading = true; spreading; ) {
    spreading = false;
    for (const { processor, inputs } of meetings) {
      const chosen = inputs.find((input) => input.keyCodec);
      for (const input of chosen ? inputs : []) {
        if (input.keyCodec === chosen?.keyCodec) continue;
        if (input.kind === 'source' || input.keyCodec) {
          const pair = `${titleOf(chosen as Node)} and the ${titleOf(input)}`;
          invalid(`The ${pair} meet in the ${titleOf(processor)} with different key codecs. Give both the same one.`);
        }
        input.keyCodec = chosen?.keyCodec;
        spreading = true;
      }
    }
  }
  for (const node of nodes) if (node.kind === 'shuffle') node.keyCodec ??= structuredKey();
  for (const { processor, inputs } of meetings) processor.keyCodec = inputs[0].keyCodec;
}

function checkedInputs(processor: ProcessorNode): Extract<InputNode, { kind: 'source' | 'shuffle' }>[] {
  const inputs = keyedInputsOf(processor).map((input) => {
    if (input.kind === 'shuffle' || (input.kind === 'source' && input.keying !== 'none')) return input;
    return invalid(
      `The ${titleOf(processor)} keeps state, but the ${titleOf(input)} reaches it unkeyed. Put keyBy between.`,
    );
  });
  if (inputs.length === 0) invalid(`No keyed stream reaches the ${titleOf(processor)}.`);
  const local = inputs.filter((input) => input.kind === 'source' && input.keying === 'partition');
  if (local.length > 0 && local.length < inputsOf(processor).length) {
    invalid(`The ${titleOf(processor)} mixes partitionedSource with other streams, whose keys it would not share.`);
  }
  return inputs;
}
