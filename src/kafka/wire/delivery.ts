import { groupBy } from '../../group-by.ts';
import { partitionName } from '../partition-name.ts';
import type { PartitionWrite } from '../port.ts';
import { tooLargeFor } from '../record-size.ts';
import type { BatchEncoder, ProducerIdentity } from '../records/encode.ts';
import type { Cluster } from './cluster.ts';
import { backoffMs, type ConnectionPool } from './connection-pool.ts';
import { explain, isTransient, Refusal } from './failures.ts';
import { type ProducedBatch, type ProduceResult, produce } from './record-messages.ts';

/** A broker knows a repeat of a producer's last five batches in a partition, and no older one. */
const WINDOW = 5;
const MAX_REQUEST_BYTES = 8 * 2 ** 20;
const REPLICATION_TIMEOUT_MS = 8000;

interface Outbox {
  readonly name: string;
  readonly write: PartitionWrite;
  /** Encoded but not yet acknowledged, oldest first. A retry sends the same bytes, so the broker can drop it. */
  readonly window: (ProducedBatch & { count: number })[];
  encoded: number;
  endOffset: number;
}

/** Gets batches to their leaders once and in order, through lost replies and leader changes. */
export class Delivery {
  readonly #cluster: Cluster;
  readonly #pool: ConnectionPool;
  readonly #encode: BatchEncoder;
  readonly #producer: ProducerIdentity & { transactionalId: string };
  readonly #sequences = new Map<string, number>();

  constructor(
    cluster: Cluster,
    pool: ConnectionPool,
    encode: BatchEncoder,
    producer: ProducerIdentity & { transactionalId: string },
  ) {
    this.#cluster = cluster;
    this.#pool = pool;
    this.#encode = encode;
    this.#producer = producer;
  }

  /** Encodes the first batches while `admitted` is pending, and sends nothing before it resolves. */
  async deliver(writes: readonly PartitionWrite[], admitted: Promise<void>): Promise<number[]> {
    const outboxes = writes.map((write) => ({
      name: partitionName(write),
      write,
      window: [],
      encoded: 0,
      endOffset: -1,
    }));
    await Promise.all([admitted, this.#pool.pause(0).then(() => outboxes.filter((outbox) => this.#refill(outbox)))]);

    let failures = 0;
    for (let open: Outbox[] = outboxes; open.length > 0; open = open.filter((outbox) => this.#refill(outbox))) {
      const routes = await this.#cluster.retry(this.#pool, () =>
        Promise.all(open.map(async (outbox) => ({ outbox, ...(await this.#cluster.route(outbox.write)) }))),
      );
      const byLeader = groupBy(routes, ({ address }) => address);
      const setbacks = await Promise.all(
        byLeader.map(([address, led]) =>
          this.#sendWindows(
            address,
            led.map(({ outbox }) => outbox),
          ),
        ),
      );
      for (const setback of setbacks.flat()) this.#cluster.noteSetback(setback, failures);
      if (setbacks.flat().length > 0) await this.#pool.pause(backoffMs(failures++));
    }
    return outboxes.map(({ endOffset }) => endOffset);
  }

  /** Returns whether anything is left to send. */
  #refill(outbox: Outbox): boolean {
    const { name, write, window } = outbox;
    while (window.length < WINDOW && outbox.encoded < write.batches.length) {
      const batch = write.batches[outbox.encoded++];
      const sequence = this.#sequences.get(name) ?? 0;
      this.#sequences.set(name, (sequence + batch.count) % 2 ** 31);
      const bytes = this.#encode(batch, this.#producer, sequence);
      window.push({ topic: write.topic, partition: write.partition, bytes, count: batch.count });
    }
    return window.length > 0;
  }

  /** Sends every window at once, down one connection. Returns the failures that a retry may mend, and throws others. */
  async #sendWindows(address: string, outboxes: Outbox[]): Promise<unknown[]> {
    const waiting = new Map(outboxes.map((outbox) => [outbox.name, outbox]));
    const setbacks: unknown[] = [];
    try {
      const connection = await this.#pool.connect(address);
      const requests = intoRequests(outboxes);
      const replies = await Promise.allSettled(
        requests.map((batches) => {
          const topics = groupBy(batches, ({ topic }) => topic);
          return connection.send(produce(this.#producer.transactionalId, topics, REPLICATION_TIMEOUT_MS));
        }),
      );
      for (const [index, reply] of replies.entries()) {
        if (reply.status === 'rejected') throw reply.reason;
        const results = new Map(reply.value.map((result) => [partitionName(result), result]));
        for (const name of requests[index].map(partitionName)) {
          const outbox = waiting.get(name);
          const setback = outbox && acknowledge(outbox, results.get(name));
          if (!setback) continue;
          // The batches behind it were out of sequence, whatever their replies say.
          waiting.delete(name);
          setbacks.push(setback);
        }
      }
    } catch (error) {
      if (!isTransient(error)) throw error;
      setbacks.push(error);
    }
    return setbacks;
  }
}

/** A request may carry only one batch for a partition. */
function intoRequests(outboxes: Outbox[]): ProducedBatch[][] {
  const requests: ProducedBatch[][] = [];
  for (let depth = 0; depth < WINDOW; depth++) {
    let room = 0;
    for (const { window } of outboxes) {
      if (depth >= window.length) continue;
      if (window[depth].bytes.length > room) {
        requests.push([]);
        room = MAX_REQUEST_BYTES;
      }
      requests[requests.length - 1].push(window[depth]);
      room -= window[depth].bytes.length;
    }
  }
  return requests;
}

function acknowledge(outbox: Outbox, result: ProduceResult | undefined): Refusal | undefined {
  if (!result) return new Refusal('NETWORK_EXCEPTION');
  if (result.refusal?.retriable) return result.refusal;
  const { length } = outbox.window[0].bytes;
  if (result.refusal?.id === 'MESSAGE_TOO_LARGE') throw tooLargeFor(outbox.write.topic, length, result.refusal);
  if (result.refusal) throw explain(result.refusal, `write a batch of ${length} bytes to ${outbox.name}`);
  outbox.endOffset = result.baseOffset + outbox.window[0].count;
  outbox.window.shift();
  return undefined;
}
