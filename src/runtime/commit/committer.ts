import { partitionName } from '../../kafka/partition-name.ts';
import type { CommittedOffset, Generation, PartitionWrite, Producer } from '../../kafka/port.ts';
import type { StartingPoint } from '../group/takeover.ts';
import { COMMIT_SECONDS, COMMITS, RECORDS_READ, RECORDS_WRITTEN } from '../series.ts';
import type { Workshop } from '../tasks/execution.ts';
import { RecordLane } from '../tasks/inputs/record-input.ts';

// Uncommitted work is bounded by each of these. Processing waits for the commit in flight when one is reached.
const MAX_OUTPUT_BYTES = 8 << 20;
const MAX_INPUT_BYTES = 64 << 20;
const MAX_STATE_BYTES = 8 << 20;
const MAX_STEPS = 250_000;

/** One Kafka transaction at a time, in flight while the next one's records are processed. */
export class Committer {
  /** How many have been committed. */
  commits = 0;
  /** When the last one began. */
  sealedAt: number;
  /** Never rejects: a failure goes to the workshop. */
  inFlight: Promise<void> | undefined;
  readonly #shop: Workshop;
  readonly #producer: Producer;
  readonly #generation: Generation;
  readonly #starts: ReadonlyMap<string, StartingPoint>;
  #sealedSteps = 0;
  #sealedInputBytes = 0;
  #flushing: Promise<void> = Promise.resolve();

  constructor(shop: Workshop, producer: Producer, generation: Generation, starts: ReadonlyMap<string, StartingPoint>) {
    this.sealedAt = shop.env.clock.now();
    this.#shop = shop;
    this.#producer = producer;
    this.#generation = generation;
    this.#starts = starts;
  }

  get hasWork(): boolean {
    const { scheduler, outbox, lanes } = this.#shop;
    return scheduler.steps > this.#sealedSteps || outbox.bytes > 0 || lanes.some((lane) => lane.moved);
  }

  get full(): boolean {
    return (
      this.#shop.outbox.bytes >= MAX_OUTPUT_BYTES ||
      this.#inputBytes() - this.#sealedInputBytes >= MAX_INPUT_BYTES ||
      this.#shop.stores.reduce((sum, store) => sum + store.openBytes, 0) >= MAX_STATE_BYTES ||
      this.#shop.scheduler.steps - this.#sealedSteps >= MAX_STEPS
    );
  }

  /** Seals all work so far and starts to commit it. The scheduler must be at rest, with no commit in flight. */
  begin(): void {
    const { env, scheduler, stores, lanes, outbox, tasks, signal } = this.#shop;
    signal.throwIfAborted();
    this.sealedAt = env.clock.now();
    this.#sealedSteps = scheduler.steps;
    this.#sealedInputBytes = this.#inputBytes();

    for (const operator of scheduler.operators) operator.save();
    for (const task of tasks) task.guard?.keep();
    for (const store of stores) store.seal(outbox, this.sealedAt);
    scheduler.commands.seal();
    const writes = outbox.drain();
    const moved = lanes.filter((lane) => lane.moved);
    // A transaction without offsets would escape the group's fencing, so one of timers alone takes an unchanged offset.
    const offsets = (moved.length > 0 || writes.length === 0 ? moved : lanes.slice(0, 1)).map(
      (lane): CommittedOffset => {
        const { topic, partition, metadata } = this.#starts.get(partitionName(lane)) as StartingPoint;
        return { topic, partition, metadata, offset: lane.position };
      },
    );
    for (const lane of lanes) {
      lane.seal();
      env.metrics.add(RECORDS_READ, lane.topic, lane.uncounted);
      lane.uncounted = 0;
    }

    this.inFlight = this.#commit(writes, offsets)
      .catch(this.#shop.fail)
      .finally(() => {
        this.inFlight = undefined;
        this.#shop.wakeup.notify();
      });
  }

  async #commit(writes: readonly PartitionWrite[], offsets: readonly CommittedOffset[]): Promise<void> {
    const { env, plan, stores, lanes, fail } = this.#shop;
    const ends = writes.length > 0 ? await this.#producer.send(writes) : [];
    if (offsets.length > 0) {
      await this.#producer.sendOffsets(plan.layout.appId, offsets, this.#generation);
      await this.#producer.commit();
      this.#count(writes);
    }

    // Only now may the changes be seen by queries, or reach the disk.
    const written = new Map(writes.map((write, i) => [partitionName(write), ends[i]]));
    for (const store of stores) store.confirm(written, env.clock.now());
    for (const lane of lanes) lane.confirm(written);
    this.#shop.scheduler.commands.confirm();

    // A disk that cannot keep up holds the next commit back, and so processing too.
    if (env.directory.needsFlush) await this.#flushing;
    if (env.directory.needsFlush) this.#flushing = env.directory.flush().catch(fail);
  }

  #count(writes: readonly PartitionWrite[]): void {
    const { metrics, clock } = this.#shop.env;
    this.commits++;
    metrics.add(COMMITS);
    metrics.add(COMMIT_SECONDS, '', (clock.now() - this.sealedAt) / 1000);
    for (const { topic, batches } of writes)
      for (const { count } of batches) metrics.add(RECORDS_WRITTEN, topic, count);
  }

  #inputBytes(): number {
    return this.#shop.lanes.reduce((sum, lane) => sum + (lane instanceof RecordLane ? lane.cursor.bytesRead : 0), 0);
  }
}
