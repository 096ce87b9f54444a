import { endOfPrefix } from '../codecs/binary.ts';
import { type Store, storesOf } from '../dsl/stores.ts';
import { TailraceError } from '../errors.ts';
import {
  type CommittedState,
  decodeKey,
  encodeKey,
  type InstanceView,
  type Plan,
  partitionCount,
  partitionOfKey,
} from '../runtime/index.ts';
import { contentsOf } from '../state/contents.ts';
import type { TimeRange } from '../state/spec.ts';

/** The committed contents of one store, in instances that run every task between them. */
export class StoreReader {
  readonly #instances: readonly InstanceView[];
  readonly #plan: Plan;
  readonly #store: Store;

  constructor(instances: readonly InstanceView[], name: string) {
    const [instance] = instances;
    const stores = instance.layout.nodes.filter((node) => node.kind === 'processor').flatMap(storesOf);
    const store = stores.find((own) => own.name === name);
    if (!store) {
      const names = stores.map((own) => own.name).join(', ') || 'none';
      throw new TailraceError('INVALID_USAGE', `There is no store '${name}'. There is: ${names}.`);
    }
    this.#instances = instances;
    this.#plan = instance.plan as Plan;
    this.#store = store;
  }

  get(key: unknown, range?: TimeRange): unknown {
    const { node, field, spec, shared } = this.#store;
    if (shared) return contentsOf(spec, this.#task(key as number).shared[field], range);
    const encoded = encodeKey(node, key);
    return contentsOf(spec, this.#task(partitionOfKey(this.#plan, node, encoded)).at(encoded)[field], range);
  }

  async entries(): Promise<Map<unknown, unknown>> {
    const { node, shared } = this.#store;
    const entries = new Map<unknown, unknown>();
    for (let partition = 0; partition < partitionCount(this.#plan, node); partition++) {
      for (const encoded of await this.#task(partition).keys(
        this.#store,
        '',
        endOfPrefix(''),
        Number.MAX_SAFE_INTEGER,
      )) {
        const key = shared ? partition : decodeKey(node, encoded);
        entries.set(key, this.get(key));
      }
    }
    return entries;
  }

  #task(partition: number): CommittedState {
    const [state] = this.#instances.flatMap((instance) => instance.state(this.#store.node, partition) ?? []);
    if (state) return state;
    throw new TailraceError(
      'INVALID_USAGE',
      `The store '${this.#store.name}' is shared, so its keys are partition numbers.`,
    );
  }
}
