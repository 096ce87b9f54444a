import { EVERY_KEY } from '../../cdc/views/messages.ts';
import type { Store } from '../../dsl/stores.ts';
import type { InstanceView } from '../../runtime/index.ts';
import { type Assembly, assembliesOf } from '../transactions/assemblies.ts';
import { storesOf } from './catalog.ts';

/** What a view keeps beside its documents. */
export interface ViewStores {
  readonly assembly: Assembly;
  readonly progress: Store;
  /** Says why a key's newest document is not in the store. */
  readonly withheld: Store;
}

/** Undefined unless the store has a view's documents. */
export function viewOf({ layout }: InstanceView, { name, node }: Store): ViewStores | undefined {
  const [progress, withheld] = ['progress', 'withheld'].map((suffix) =>
    storesOf(node).find((store) => store.name === `${name}.${suffix}`),
  );
  if (!progress || !withheld) return undefined;
  const assembly = assembliesOf(layout.nodes).find((candidate) => candidate.name === `${name}.cdc`);
  return assembly && { assembly, progress, withheld };
}

/** Where a view says why it holds, while it does. */
export function holdOf({ withheld }: ViewStores): { store: string; key: string; selection: { limit: number } } {
  return { store: withheld.storedName, key: EVERY_KEY, selection: { limit: 1 } };
}
