import { endOfPrefix } from '../../codecs/binary.ts';
import { structured, structuredKey } from '../../codecs/structured.ts';
import { keyedInputsOf } from '../../dsl/build.ts';
import type { ProcessorNode } from '../../dsl/graph.ts';
import { WAITING_VALUES } from '../../dsl/inbox.ts';
import { type Store, storesOf } from '../../dsl/stores.ts';
import { TailraceError } from '../../errors.ts';
import { type Cells, formatOf, type Tables } from '../../state/cells.ts';
import type { LocalState } from '../../state/local-state.ts';
import { ttlOf, type WindowLayout } from '../../state/spec.ts';

type Kinds = Readonly<Record<string, string>>;
type Layout = Pick<WindowLayout, 'cut' | 'final'>;

/** What an operator's state depends on, as far as it can be told without running user code. It is kept with the state. */
export interface Shape {
  readonly keys: string;
  /** Each store's kind, by the name that it is stored under. */
  readonly stores: Kinds;
  /** The same for stores that hold another version's state, which is kept for that version's return. */
  readonly dormant?: Kinds;
  /** Release 0.1.0 wrote none. They are apart from `stores`, where it would refuse a kind that it does not know. */
  readonly windows?: Readonly<Record<string, Layout>>;
}

export function shapeCell(tables: Tables): Cells<Shape> {
  return tables.table('$shape', formatOf(structured<Shape>()));
}

function kindOf({ spec, shared }: Store): string {
  const ttl = ttlOf(spec);
  const kind = `${shared ? 'shared ' : ''}${spec.timeRanges ? 'window' : spec.kind} state`;
  return ttl ? `${kind} with a TTL on the ${ttl.clock} clock` : kind;
}

function shapeOf(node: ProcessorNode): Shape {
  const [input] = keyedInputsOf(node);
  const byCodec = node.keyCodec === structuredKey() ? 'the default key codec' : 'a key codec of its own';
  const windows = storesOf(node).flatMap(({ storedName, spec }) =>
    spec.windows ? [[storedName, { cut: spec.windows.cut, final: spec.windows.final }] as const] : [],
  );
  return {
    keys: input.kind === 'source' && input.keying === 'partition' ? 'partitions as keys' : byCodec,
    stores: {
      ...Object.fromEntries(storesOf(node).map((store) => [store.storedName, kindOf(store)])),
      // Listed, so that a version which would never take them refuses to start.
      ...(node.ordering && { [WAITING_VALUES]: 'values that wait for their turn' }),
    },
    ...(windows.length > 0 && { windows: Object.fromEntries(windows) }),
  };
}

/** What would be wrong with stored windows under a new layout, if anything. */
function conflictOf(store: string, before: Layout, now: Layout): string | undefined {
  if (before.cut !== now.cut) return `has ${before.cut} in the store '${store}', and now makes ${now.cut}`;
  if (!before.final || now.final) return undefined;
  return `has windows in the store '${store}' whose final results would never come out with emit: 'updates'`;
}

/** The shape of an operator on state of the shape `before`. Refuses a change that would misread or orphan that state. */
export async function reshape(node: ProcessorNode, before: Shape | undefined, localState: LocalState): Promise<Shape> {
  const now = shapeOf(node);
  if (!before) return now;
  const afresh = 'Undo the change, or start that state afresh: rename the operator and delete its changelog topic.';
  const refuse = (problem: string, fix = afresh): never => {
    throw new TailraceError('TOPOLOGY_CHANGED', `The operator '${node.name}' ${problem}. ${fix}`);
  };
  if (before.keys !== now.keys) refuse(`wrote its state with ${before.keys}, and now has ${now.keys}`);

  const isEmpty = async (store: string): Promise<boolean> =>
    (await localState.scan(store, '', endOfPrefix(''), 1)).length === 0;
  for (const [store, layout] of Object.entries(now.windows ?? {})) {
    const conflict = before.windows?.[store] && conflictOf(store, before.windows[store], layout);
    if (conflict && !(await isEmpty(store))) refuse(conflict);
  }

  const known = { ...before.dormant, ...before.stores };
  const added = Object.keys(now.stores).find((store) => store !== WAITING_VALUES && !Object.hasOwn(known, store));
  const dormant: [string, string][] = [];
  for (const [store, kind] of Object.entries(known)) {
    if (now.stores[store] === kind || (await isEmpty(store))) continue;
    if (store === WAITING_VALUES) refuse(`has ${kind}, and no longer takes values in time order`);
    if (Object.hasOwn(now.stores, store))
      refuse(`has ${kind} in the store '${store}', which is now ${now.stores[store]}`);
    // A store that only goes is a canary being rolled back. One that goes as another comes was most likely renamed.
    if (added !== undefined && Object.hasOwn(before.stores, store)) {
      refuse(
        `no longer has the store '${store}', which holds state`,
        `If it was renamed, say so in defineTopology: renamed: { stores: { '${added}': '${store}' } }. ` +
          'Otherwise remove the one and add the other in two releases.',
      );
    }
    dormant.push([store, kind]);
  }
  return dormant.length > 0 ? { ...now, dormant: Object.fromEntries(dormant) } : now;
}
