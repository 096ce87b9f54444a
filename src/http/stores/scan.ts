import type { Binary } from '../../codecs/binary.ts';
import type { Codec } from '../../codecs/codec.ts';
import type { Store } from '../../dsl/stores.ts';
import { partitionCount } from '../../runtime/index.ts';
import type { Cluster, Destination, Freshness } from '../cluster/cluster.ts';
import { storedPrefixes } from './keys.ts';
import { listKeys } from './questions.ts';

/** A key, and the task to ask about it. */
export interface Place {
  readonly key: Binary;
  readonly to: Destination;
}

export interface KeyPage {
  readonly places: readonly Place[];
  /** The `from` of the next page. */
  readonly next: Binary | undefined;
}

/** A task's entry in a shared store. The key only has to sort as the partitions do. */
export function sharedPlace(partition: number): Place {
  return { key: String(partition).padStart(10, '0'), to: partition };
}

/** The next keys of a store across all instances, in the order of their stored bytes. */
export async function scanKeys(
  cluster: Cluster,
  { storedName, node, shared }: Store,
  { prefix, from, limit, stale }: Freshness & { prefix: string; from: Binary; limit: number },
): Promise<KeyPage> {
  let places: Place[];
  if (shared) {
    const all = Array.from({ length: partitionCount(cluster.plan, node) }, (_, partition) => sharedPlace(partition));
    places = all.filter(({ key, to }) => key >= from && String(to).startsWith(prefix));
  } else {
    const prefixes = storedPrefixes(node.keyCodec as Codec<unknown>, prefix);
    const byTask = await cluster.askAll(
      listKeys,
      node,
      { store: storedName, prefixes, from, limit: limit + 1 },
      { stale },
    );
    places = byTask.flatMap((keys, to) => keys.map((key) => ({ key, to })));
    places.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)));
  }
  return { places: places.slice(0, limit), next: places[limit]?.key };
}
