import { setTimeout as sleep } from 'node:timers/promises';
import { partitionsOf } from '../../src/kafka/partition-name.ts';
import { BatchWriter } from '../../src/kafka/records/writer.ts';
import type { BenchBroker, Delivery } from './broker.ts';
import { type Emit, inputTopics, type Workload } from './workload.ts';

/** The `batch.size` of Kafka Connect's producer, which counts bytes after compression. */
const CONNECT_BATCH_BYTES = 16_384;
/** Its `linger.ms`. */
const LINGER_MS = 5;
const SAMPLE_BYTES = 128 * 1024;
const UNITS_A_ROUND = 20_000;

/** Turns a workload's units into batches such as Kafka Connect sends, and writes them. */
export class Loader {
  readonly #broker: BenchBroker;
  readonly #workload: Workload;
  /** By topic, without its prefix, and partition. */
  #writers: Record<string, BatchWriter[]> = {};

  constructor(broker: BenchBroker, workload: Workload) {
    this.#broker = broker;
    this.#workload = workload;
    // A sample shows how much of each topic fits in a batch.
    this.#resetWriters(() => SAMPLE_BYTES);
    this.#generate(0, Math.min(workload.units, 5000));
    const [samples] = this.#drain();
    this.#resetWriters((topic) => {
      const batch = samples.find((sample) => sample.topic === workload.prefix + topic)?.batch;
      return batch ? (CONNECT_BATCH_BYTES * batch.records.length) / broker.encode(batch).length : SAMPLE_BYTES;
    });
  }

  /** Sends the units at once, and resolves when the broker has them. They keep their recorded times by default. */
  async send(from: number, to: number, timestamp?: number): Promise<void> {
    this.#generate(from, to, timestamp);
    await Promise.all(this.#drain().map((request) => this.#broker.write(request)));
  }

  /** Keeps to the rate however slow the broker's replies are, so that a stall cannot hide. */
  async sendSteadily(
    from: number,
    to: number,
    { perSecond, signal }: { perSecond: number; signal?: AbortSignal },
    onSend: (from: number, to: number) => void,
  ): Promise<void> {
    const started = performance.now();
    let failure: unknown;
    for (let sent = from; sent < to && !failure && !signal?.aborted; await sleep(LINGER_MS)) {
      const due = Math.min(from + Math.floor(((performance.now() - started) * perSecond) / 1000), to);
      this.send(sent, due, Date.now()).catch((error) => {
        failure = error;
      });
      onSend(sent, due);
      sent = due;
    }
    if (failure) throw failure;
  }

  #generate(from: number, to: number, now?: number): void {
    const emit: Emit = ({ topic, partition, key, value, timestamp, headers }, shift) => {
      const time = now ?? timestamp + shift.seconds * 1000;
      this.#writers[topic][partition].append(key?.(shift) ?? null, value(shift), time, headers);
    };
    for (let unit = from; unit < to; unit++) this.#workload.generate(unit, emit);
  }

  /** As requests, each with at most one batch for a partition. */
  #drain(): Delivery[][] {
    const requests: Delivery[][] = [];
    for (const [name, writers] of Object.entries(this.#writers)) {
      for (const [partition, writer] of writers.entries()) {
        for (const [index, batch] of writer.drain().entries()) {
          requests[index] ??= [];
          requests[index].push({ topic: this.#workload.prefix + name, partition, batch });
        }
      }
    }
    return requests;
  }

  #resetWriters(batchBytes: (topic: string) => number): void {
    for (const [topic, length] of Object.entries(this.#workload.topics)) {
      const maxBytes = Math.floor(batchBytes(topic));
      this.#writers[topic] = Array.from({ length }, () => new BatchWriter(maxBytes));
    }
  }
}

/** Fills the workload's topics, unless an earlier run has left them whole. */
export async function loadBacklog(broker: BenchBroker, workload: Workload): Promise<void> {
  const topics = inputTopics(workload);
  await broker.createTopics(topics);
  const places = Object.entries(topics).flatMap(([topic, count]) => partitionsOf(topic, count));
  const held = (await broker.driver.admin.listOffsets(places, 'end')).reduce((sum, offset) => sum + offset);
  if (held === workload.records) return;
  if (held > 0) await broker.deleteTopics(workload.prefix).then(() => broker.createTopics(topics));

  const started = performance.now();
  const loader = new Loader(broker, workload);
  let previous = Promise.resolve();
  for (let from = 0; from < workload.units; from += UNITS_A_ROUND) {
    const sending = loader.send(from, Math.min(from + UNITS_A_ROUND, workload.units));
    await previous;
    previous = sending;
  }
  await previous;
  console.error(`Loaded ${workload.description} in ${((performance.now() - started) / 1000).toFixed(1)} s`);
}
