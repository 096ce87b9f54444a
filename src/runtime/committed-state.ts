import { type Binary, decodeBinary, endOfPrefix, toBinary, toPayload } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { keyedInputsOf } from '../dsl/build.ts';
import type { ProcessorNode } from '../dsl/graph.ts';
import { SHARED_KEY } from '../dsl/processor.ts';
import { TailraceError } from '../errors.ts';
import { partitionFor } from '../kafka/partitioner.ts';
import type { Tables } from '../state/cells.ts';
import type { Shard } from '../state/shard.ts';
import { type Handles, openStores, type StateSpecs } from '../state/spec.ts';
import { committedTables } from '../state/workspace.ts';
import type { Instance } from './instance.ts';
import type { Plan } from './plan/plan.ts';

const BATCH_KEYS = 512;

/** Read-only access to the committed state of one operator in one task. Use it at once: ownership can move. */
export class CommittedState {
  readonly node: ProcessorNode;
  readonly partition: number;
  readonly shard: Shard;
  readonly tables: Tables;

  constructor(node: ProcessorNode, partition: number, shard: Shard) {
    this.node = node;
    this.partition = partition;
    this.shard = shard;
    this.tables = committedTables(shard);
  }

  /** How far into the changelog this state reaches. */
  get offset(): number {
    return this.shard.checkpoint?.offset ?? 0;
  }

  get shared(): Handles<StateSpecs> {
    return openStores(this.node.shared, this.tables, { key: SHARED_KEY });
  }

  at(encodedKey: Binary): Handles<StateSpecs> {
    return openStores(this.node.state, this.tables, { key: encodedKey });
  }

  /** In order, the encoded keys that have something in a store, from `from` and before `to`. */
  async keys(store: string, from: Binary, to: string, limit: number): Promise<Binary[]> {
    return (await this.shard.scan(store, from, to, limit)).map(([key]) => key);
  }

  /** All of those keys, a few at a time, so that processing goes on between. */
  async *keyBatches(store: string): AsyncGenerator<Binary[]> {
    await this.shard.flush();
    for (let from = '', more = true; more; ) {
      const entries = await this.shard.table(store).scanDisk(from, endOfPrefix(''), BATCH_KEYS);
      more = entries.length === BATCH_KEYS;
      if (more) from = `${entries[BATCH_KEYS - 1][0]}\x00`;
      yield entries.map(([key]) => key);
    }
  }
}

export function encodeKey(node: ProcessorNode, key: unknown): Binary {
  return toBinary((node.keyCodec as Codec<unknown>).encode(key));
}

export function decodeKey(node: ProcessorNode, encodedKey: Binary): unknown {
  return decodeBinary(node.keyCodec as Codec<unknown>, encodedKey);
}

/** How many tasks run the operator. */
export function partitionCount(plan: Plan, node: ProcessorNode): number {
  return plan.tasks.filter(({ part }) => part.stateful.some((stateful) => stateful.node === node)).length;
}

/** The partition whose task holds a key. */
export function partitionOfKey(plan: Plan, node: ProcessorNode, encodedKey: Binary): number {
  const count = partitionCount(plan, node);
  const [input] = keyedInputsOf(node);
  if (input.kind !== 'source' || input.keying !== 'partition') return partitionFor(toPayload(encodedKey), count);
  return Number(/-(\d+)$/.exec(encodedKey)?.[1] ?? 0) % count;
}

/** Undefined if another instance runs the task. Throws STATE_UNAVAILABLE while this one cannot tell, or is restoring. */
export function committedState(instance: Instance, node: ProcessorNode, partition: number): CommittedState | undefined {
  const tenure = instance.serving;
  if (!tenure) throw new TailraceError('STATE_UNAVAILABLE', 'Tasks are being assigned or restored. Try again shortly.');
  const store = tenure.shop.stores.find((own) => own.owner.node === node && own.partition === partition);
  return store && new CommittedState(node, partition, store.shard);
}
