import { TailraceError } from '../../errors.ts';
import type { CommittedOffset, Generation, PartitionWrite, Producer } from '../port.ts';
import { refuseGiants } from '../record-size.ts';
import type { BrokerState } from './broker-state.ts';
import type { Transaction } from './transactions.ts';

const BATCH_HEADER_BYTES = 61;

export class EmbeddedProducer implements Producer {
  readonly #reach: () => BrokerState;
  readonly #id: string;
  readonly #epoch: number;
  #spent = false;

  constructor(reach: () => BrokerState, id: string) {
    this.#reach = reach;
    this.#id = id;
    this.#epoch = reach().transactions.fence(id);
  }

  send(writes: readonly PartitionWrite[]): Promise<number[]> {
    return this.#inTransaction((broker, transaction) =>
      writes.map((write) => {
        refuseGiants([write]);
        const log = broker.log(write);
        const limit = Number(broker.topic(write.topic).config['max.message.bytes']);
        transaction.logs.add(log);
        for (const batch of write.batches) {
          if (batch.records.length + BATCH_HEADER_BYTES > limit) {
            const problem = `A record of ${batch.records.length} bytes is too large for the topic ${write.topic}.`;
            throw new TailraceError('RECORD_TOO_LARGE', `${problem} Raise its max.message.bytes.`);
          }
          log.append(batch, transaction.outcome);
        }
        return log.end;
      }),
    );
  }

  sendOffsets(groupId: string, offsets: readonly CommittedOffset[], generation: Generation | null): Promise<void> {
    return this.#inTransaction((broker, transaction) => {
      const group = broker.group(groupId);
      if (!group.accepts(generation)) {
        throw new TailraceError('TRANSACTION_INTERRUPTED', `The group ${groupId} has moved on to another generation.`);
      }
      for (const offset of offsets) transaction.offsets.push({ group, offset });
    });
  }

  commit(): Promise<void> {
    return this.#inTransaction((broker) => broker.transactions.end(this.#id, 'committed'));
  }

  async close(): Promise<void> {
    this.#spent = true;
  }

  async #inTransaction<T>(step: (broker: BrokerState, transaction: Transaction) => T): Promise<T> {
    if (this.#spent) throw new TailraceError('TRANSACTION_INTERRUPTED', `The producer ${this.#id} is spent.`);
    try {
      const broker = this.#reach();
      return step(broker, broker.transactions.current(this.#id, this.#epoch));
    } catch (error) {
      this.#spent = true;
      throw error;
    }
  }
}
