import { endOfPrefix } from '../../codecs/binary.ts';
import { structured, structuredKey } from '../../codecs/structured.ts';
import { keyedInputsOf } from '../../dsl/build.ts';
import type { ProcessorNode } from '../../dsl/graph.ts';
import { TailraceError } from '../../errors.ts';
import { type Cells, formatOf, type Tables } from '../../state/cells.ts';
import type { Shard } from '../../state/shard.ts';
import { type StateSpec, storeName, ttlOf } from '../../state/spec.ts';

/** What an operator's state depends on, as far as it can be told without running user code. It is kept with the state. */
export interface Shape {
  readonly keys: string;
  /** Each store's kind, by name. */
  readonly stores: Readonly<Record<string, string>>;
}

export function shapeCell(tables: Tables): Cells<Shape> {
  return tables.table('$shape', formatOf(structured<Shape>()));
}

function kindOf(spec: StateSpec<unknown>): string {
  const ttl = ttlOf(spec);
  return `${spec.timeRanges ? 'window' : spec.kind} state${ttl ? ` with a TTL on the ${ttl.clock} clock` : ''}`;
}

export function shapeOf(node: ProcessorNode): Shape {
  const [input] = keyedInputsOf(node);
  const byCodec = node.keyCodec === structuredKey() ? 'the default key codec' : 'a key codec of its own';
  const stores = [
    ...Object.entries(node.state).map(([field, spec]) => [storeName(field, spec), kindOf(spec)]),
    ...Object.entries(node.shared).map(([field, spec]) => [storeName(field, spec), `shared ${kindOf(spec)}`]),
  ];
  return {
    keys: input.kind === 'source' && input.keying === 'partition' ? 'partitions as keys' : byCodec,
    stores: Object.fromEntries(stores),
  };
}

/** Refuses a change that would leave stored entries out of the operator's reach. */
export async function refuseReshaping(operator: string, before: Shape, now: Shape, shard: Shard): Promise<void> {
  const refuse = (problem: string): never => {
    const fix = 'Undo the change, or start that state afresh: rename the operator and delete its changelog topic.';
    throw new TailraceError('TOPOLOGY_CHANGED', `The operator '${operator}' ${problem}. ${fix}`);
  };
  if (before.keys !== now.keys) refuse(`wrote its state with ${before.keys}, and now has ${now.keys}`);
  for (const [store, kind] of Object.entries(before.stores)) {
    if (now.stores[store] === kind || (await shard.scan(store, '', endOfPrefix(''), 1)).length === 0) continue;
    if (Object.hasOwn(now.stores, store))
      refuse(`has ${kind} in the store '${store}', which is now ${now.stores[store]}`);
    refuse(`no longer has the store '${store}', which holds state`);
  }
}
