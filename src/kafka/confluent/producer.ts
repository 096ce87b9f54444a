import { TailraceError } from '../../errors.ts';
import { partitionName } from '../partition-name.ts';
import type { CommittedOffset, Generation, PartitionOffset, PartitionWrite, Producer } from '../port.ts';
import { refuseGiants, tooLargeFor } from '../record-size.ts';
import type { RecordBatch } from '../records/batch.ts';
import { RecordCursor } from '../records/cursor.ts';
import type { Callback, NativeConsumer, NativeError, NativeProducer } from './addon-types.ts';
import type { Clients } from './clients.ts';
import { explain, Failure, isFailure } from './failures.ts';
import type { ConfluentGeneration } from './generation.ts';
import { CALL_TIMEOUT_MS, closedError, type Handle } from './handle.ts';

/** What a fresh producer would run into as well. */
const LASTING =
  /AUTHORIZATION_FAILED$|TOO_LARGE$|UNKNOWN_(TOPIC|PARTITION)|^INVALID_(RECORD|TIMESTAMP|MSG|COMMIT_OFFSET_SIZE)$/;
/** librdkafka would wait out the transaction for a frozen leader's reply. A fresh producer finds the new leader. */
const PATIENCE_MS = 15_000;
/**
 * Offsets for a group coordinator that has gone wait, beyond their timeout and holding a thread, until some connection
 * opens or closes. Closing idle connections makes sure that one does.
 */
const MAX_IDLE_MS = 5000;

export async function createProducer(clients: Clients, transactionalId: string): Promise<Producer> {
  const handle = await clients.producer({
    'transactional.id': transactionalId,
    'connections.max.idle.ms': MAX_IDLE_MS,
    dr_cb: true,
  });
  try {
    // With no broker up yet, librdkafka would put off looking for the coordinator by half a second.
    const options = { allTopics: false, timeout: CALL_TIMEOUT_MS };
    await handle.retry(() => handle.call<unknown>((native, done) => native.getMetadata(options, done)));
    await handle.retry(() => handle.call((native, done) => native.initTransactions(CALL_TIMEOUT_MS, done)));
  } catch (error) {
    void handle.close();
    throw explain(error, `use the transactional id ${transactionalId}`);
  }
  return new ConfluentProducer(clients, handle);
}

class ConfluentProducer implements Producer {
  readonly #clients: Clients;
  readonly #handle: Handle<NativeProducer>;
  readonly #endOffsets = new Map<string, number>();
  #unreported = 0;
  #onReported: (() => void) | undefined;
  #undelivered: { readonly failure: Failure; readonly name: string } | undefined;
  #inTransaction = false;
  #spent: Error | undefined;

  constructor(clients: Clients, handle: Handle<NativeProducer>) {
    this.#clients = clients;
    this.#handle = handle;
    handle.native.setPollInterval(1000);
    handle.native.on('delivery-report', (error: NativeError | null, report: PartitionOffset) => {
      const name = partitionName(report);
      if (!error) this.#endOffsets.set(name, report.offset + 1);
      // One failed batch purges the rest, and their reports may come first.
      else if (!isFailure(this.#undelivered?.failure, LASTING)) {
        this.#undelivered = { failure: clients.failureOf(error), name };
      }
      if (--this.#unreported === 0) this.#onReported?.();
    });
  }

  send(writes: readonly PartitionWrite[]): Promise<number[]> {
    return this.#step(async () => {
      refuseGiants(writes);
      await this.#begin();
      // One batch a partition at a time, or librdkafka would merge batches into one that is over the topic's limit.
      for (let round = 0; writes.some(({ batches }) => round < batches.length); round++) {
        await this.#handle.call((native, done) => {
          for (const write of writes)
            if (round < write.batches.length) this.#produce(native, write, write.batches[round]);
          done(null);
        });
        await this.#flush();
      }
      return writes.map((write) => this.#endOffsets.get(partitionName(write)) as number);
    }, writes);
  }

  sendOffsets(groupId: string, offsets: readonly CommittedOffset[], generation: Generation | null): Promise<void> {
    const send = (consumer: Handle<NativeConsumer>): Promise<void> =>
      this.#patiently(
        (native, done) => native.sendOffsetsToTransaction([...offsets], consumer.native, CALL_TIMEOUT_MS, done),
        consumer,
      );
    return this.#step(async () => {
      await this.#begin();
      if (generation === null) {
        const outsider = await this.#clients.consumer({ 'group.id': groupId });
        return send(outsider).finally(() => void outsider.close());
      }
      // Checked afterwards too: a generation that is still current then was the one that the offsets went under.
      const member = generation as ConfluentGeneration;
      if (member.isCurrent) await send(member.consumer).catch((error) => member.isCurrent && Promise.reject(error));
      if (!member.isCurrent) throw new Failure('ILLEGAL_GENERATION', 'The group has moved on from this assignment');
    });
  }

  commit(): Promise<void> {
    return this.#step(async () => {
      if (!this.#inTransaction) return;
      // After a timeout, the next call goes on waiting for the same commit.
      await this.#patiently((native, done) => native.commitTransaction(CALL_TIMEOUT_MS, done));
      this.#inTransaction = false;
    });
  }

  async close(): Promise<void> {
    void this.#handle.close();
  }

  async #begin(): Promise<void> {
    if (!this.#inTransaction) await this.#handle.call((native, done) => native.beginTransaction(done));
    this.#inTransaction = true;
  }

  #produce(native: NativeProducer, { topic, partition }: PartitionWrite, batch: RecordBatch): void {
    for (const record = new RecordCursor(batch); record.next(); this.#unreported++) {
      // The add-on cannot write a header without a value.
      const headers = record.headers().map(([name, value]) => ({ [name]: value ?? '' }));
      native.produce(topic, partition, record.value(), record.key(), record.timestamp, undefined, headers);
    }
  }

  async #flush(): Promise<void> {
    const reported = new Promise<void>((resolve) => {
      this.#onReported = resolve;
    });
    await this.#patiently((native, done) => native.flush(CALL_TIMEOUT_MS, done));
    if (this.#unreported > 0) await this.#handle.unlessClosed(reported);
    if (this.#handle.closed) throw closedError();
    if (this.#undelivered) throw this.#undelivered.failure;
  }

  #patiently(start: (native: NativeProducer, done: Callback) => void, ...using: Handle<unknown>[]): Promise<void> {
    const work = this.#handle.retry(
      () => this.#handle.call(start, ...using),
      ({ transient }) => transient && !this.#spent,
    );
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Failure('_TIMED_OUT', 'Kafka did not answer in time')), PATIENCE_MS);
      work.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  async #step<T>(work: () => Promise<T>, writes: readonly PartitionWrite[] = []): Promise<T> {
    if (this.#spent) throw interrupted(this.#spent);
    try {
      return await work();
    } catch (cause) {
      const { failure = cause as Error, name } = this.#undelivered ?? {};
      this.#spent = failure;
      if (failure instanceof Failure && !LASTING.test(failure.id)) throw interrupted(failure);
      const refused = writes.find((write) => partitionName(write) === name);
      if (refused && isFailure(failure, /^MSG_SIZE_TOO_LARGE$/)) {
        throw tooLargeFor(refused.topic, Math.max(...refused.batches.map(({ records }) => records.length)), failure);
      }
      throw explain(failure, name ? `write to ${name}` : 'complete a transaction');
    }
  }
}

function interrupted(cause: Error): TailraceError {
  return new TailraceError('TRANSACTION_INTERRUPTED', `The transaction was interrupted: ${cause.message}`, { cause });
}
