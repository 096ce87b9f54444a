import { type Binary, decodeBinary, endOfPrefix, toBinary, toPayload } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { keyedInputsOf } from '../dsl/build.ts';
import type { ProcessorNode } from '../dsl/graph.ts';
import { SHARED_KEY } from '../dsl/processor.ts';
import { openStores, type Store } from '../dsl/stores.ts';
import { partitionFor } from '../kafka/partitioner.ts';
import type { Tables } from '../state/cells.ts';
import type { LocalState } from '../state/local-state.ts';
import type { Handles, StateSpecs } from '../state/spec.ts';
import { committedTables } from '../state/workspace.ts';
import type { Plan, TaskSpec } from './plan/plan.ts';

const BATCH_KEYS = 512;

/** By what right a copy of some state may be read. */
export interface Title {
  /** Whether that right has held ever since the copy was handed out. */
  holds(): boolean;
  /** For a standby, how many changelog offsets it is behind. */
  lag?(): number;
}

/** Read-only access to the committed state of one operator in one task. Check `current` after a read: tasks move. */
export class CommittedState {
  readonly node: ProcessorNode;
  readonly partition: number;
  readonly tables: Tables;
  readonly #localState: LocalState;
  readonly #title: Title;

  constructor(node: ProcessorNode, partition: number, localState: LocalState, title: Title) {
    this.node = node;
    this.partition = partition;
    this.tables = committedTables(localState);
    this.#localState = localState;
    this.#title = title;
  }

  get current(): boolean {
    return this.#title.holds();
  }

  /** Undefined for the owner's own. */
  get lag(): number | undefined {
    return this.#title.lag?.();
  }

  /** How far into the changelog this state reaches. */
  get offset(): number {
    return this.#localState.checkpoint?.offset ?? 0;
  }

  get shared(): Handles<StateSpecs> {
    return openStores(this.node, 'shared', this.tables, { key: SHARED_KEY });
  }

  at(encodedKey: Binary): Handles<StateSpecs> {
    return openStores(this.node, 'state', this.tables, { key: encodedKey });
  }

  /** One entry as it is stored. */
  cell(table: string, key: Binary): Binary | undefined {
    return this.#localState.table(table).get(key);
  }

  /** In order, the encoded keys that have something in a store, from `from` and before `to`. */
  async keys({ storedName }: Store, from: Binary, to: string, limit: number): Promise<Binary[]> {
    return (await this.#localState.scan(storedName, from, to, limit)).map(([key]) => key);
  }

  /** All of those keys, a few at a time, so that processing goes on between. */
  async *keyBatches({ storedName }: Store): AsyncGenerator<Binary[]> {
    await this.#localState.flush();
    for (let from = '', more = true; more; ) {
      const entries = await this.#localState.table(storedName).scanDisk(from, endOfPrefix(''), BATCH_KEYS);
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

/** The tasks that run the operator, by partition. */
export function tasksOf(plan: Plan, node: ProcessorNode): TaskSpec[] {
  return plan.tasks.filter(({ part }) => part.stateful.some((stateful) => stateful.node === node));
}

export function partitionCount(plan: Plan, node: ProcessorNode): number {
  return tasksOf(plan, node).length;
}

/** The partition whose task holds a key. */
export function partitionOfKey(plan: Plan, node: ProcessorNode, encodedKey: Binary): number {
  const count = partitionCount(plan, node);
  const [input] = keyedInputsOf(node);
  if (input.kind !== 'source' || input.keying !== 'partition') return partitionFor(toPayload(encodedKey), count);
  return Number(/-(\d+)$/.exec(encodedKey)?.[1] ?? 0) % count;
}
