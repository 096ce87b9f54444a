import { endOfPrefix } from '../codecs/binary.ts';
import type { ProcessorNode } from '../dsl/graph.ts';
import { TailraceError } from '../errors.ts';
import {
  type CommittedState,
  committedState,
  decodeKey,
  encodeKey,
  partitionCount,
  partitionOfKey,
} from '../runtime/committed-state.ts';
import type { Instance } from '../runtime/instance.ts';
import type { Plan } from '../runtime/plan/plan.ts';
import { contentsOf } from '../state/contents.ts';
import { type StateSpec, storeName, type TimeRange } from '../state/spec.ts';

/** The committed contents of one store, in an instance that runs every task. */
export class StoreReader {
  readonly #instance: Instance;
  readonly #plan: Plan;
  readonly #name: string;
  readonly #store: { node: ProcessorNode; field: string; spec: StateSpec<unknown>; shared: boolean };

  constructor(instance: Instance, name: string) {
    const stores = instance.layout.nodes
      .filter((node) => node.kind === 'processor')
      .flatMap((node) =>
        [node.state, node.shared].flatMap((specs) =>
          Object.entries(specs).map(([field, spec]) => ({ node, field, spec, shared: specs === node.shared })),
        ),
      );
    const names = stores.map(({ field, spec }) => storeName(field, spec));
    if (!names.includes(name)) {
      throw new TailraceError('INVALID_USAGE', `There is no store '${name}'. There is: ${names.join(', ') || 'none'}.`);
    }
    this.#instance = instance;
    this.#plan = instance.plan as Plan;
    this.#name = name;
    this.#store = stores[names.indexOf(name)];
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
        this.#name,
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
    const state = committedState(this.#instance, this.#store.node, partition);
    if (state) return state;
    throw new TailraceError('INVALID_USAGE', `The store '${this.#name}' is shared, so its keys are partition numbers.`);
  }
}
