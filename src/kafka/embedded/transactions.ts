import type { Clock } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import { partitionName } from '../partition-name.ts';
import type { CommittedOffset, TopicPartition } from '../port.ts';
import type { Group } from './group.ts';
import type { Outcome, PartitionLog } from './log.ts';

const TRANSACTION_TIMEOUT_MS = 60_000;

export interface Transaction {
  readonly outcome: Outcome;
  readonly logs: Set<PartitionLog>;
  readonly offsets: { group: Group; offset: CommittedOffset }[];
}

interface OpenTransaction extends Transaction {
  cancelTimeout(): void;
}

/** The transaction coordinator: one epoch and at most one open transaction for each transactional id. */
export class Transactions {
  readonly #clock: Clock;
  readonly #epochs = new Map<string, number>();
  readonly #open = new Map<string, OpenTransaction>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Aborts what is open under the id, and returns the one epoch that may use it from now on. */
  fence(id: string): number {
    this.end(id, 'aborted');
    const epoch = (this.#epochs.get(id) ?? 0) + 1;
    this.#epochs.set(id, epoch);
    return epoch;
  }

  /** The id's open transaction, which begins now if there is none. */
  current(id: string, epoch: number): Transaction {
    if (this.#epochs.get(id) !== epoch) {
      throw new TailraceError('TRANSACTION_INTERRUPTED', `The producer ${id} has been fenced.`);
    }
    const transaction = this.#open.get(id) ?? {
      outcome: { state: 'open' },
      logs: new Set(),
      offsets: [],
      cancelTimeout: this.#clock.after(TRANSACTION_TIMEOUT_MS, () => this.fence(id)),
    };
    this.#open.set(id, transaction);
    return transaction;
  }

  end(id: string, state: 'committed' | 'aborted'): void {
    const transaction = this.#open.get(id);
    if (!transaction) return;
    this.#open.delete(id);
    transaction.cancelTimeout();
    transaction.outcome.state = state;
    if (state === 'committed') {
      for (const { group, offset } of transaction.offsets) group.offsets.set(partitionName(offset), offset);
    }
    for (const log of transaction.logs) log.writeMarker(transaction.outcome);
  }

  hasPendingOffsets(group: Group, partitions: readonly TopicPartition[]): boolean {
    const names = new Set(partitions.map(partitionName));
    return [...this.#open.values()].some(({ offsets }) =>
      offsets.some((pending) => pending.group === group && names.has(partitionName(pending.offset))),
    );
  }
}
