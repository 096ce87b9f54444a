import { partitionName } from '../../kafka/partition-name.ts';
import type { CommittedOffset, Generation, PartitionWrite, Producer } from '../../kafka/port.ts';
import type { Environment } from '../environment.ts';
import { COMMIT_SECONDS, COMMITS, RECORDS_WRITTEN } from '../series.ts';
import { unlessAborted } from '../waiting.ts';
import type { Outbox, WrittenTo } from './outbox.ts';

/** What goes into one Kafka transaction, besides the outbox. */
export interface Sealed {
  /** Those that have moved. */
  readonly offsets: readonly CommittedOffset[];
  /** Any one that has not, to stand in if there are none. */
  readonly unmoved: CommittedOffset | undefined;
  /** Called once Kafka has it all. Only then may the changes be seen by queries, or reach the disk. It gets nothing if there was nothing to send. */
  confirm(written: WrittenTo | undefined): void;
}

/** Where transactions go, and with what right. */
export interface Transactor {
  readonly producer: Producer;
  readonly groupId: string;
  readonly generation: Generation;
}

/** One Kafka transaction at a time, in flight while the next one's records are processed. */
export class Committer {
  /** How many have been committed with work in them. */
  commits = 0;
  /** When the last one began. */
  sealedAt: number;
  /** Never rejects: a failure goes to `fail`. */
  inFlight: Promise<void> | undefined;
  /** What the one in flight is waiting for. */
  waitingFor: string | undefined;
  readonly #env: Environment;
  readonly #transactor: Transactor;
  readonly #outbox: Outbox;
  readonly #fail: (error: unknown) => void;
  readonly #abandoned = new AbortController();

  constructor(env: Environment, transactor: Transactor, outbox: Outbox, fail: (error: unknown) => void) {
    this.sealedAt = env.clock.now();
    this.#env = env;
    this.#transactor = transactor;
    this.#outbox = outbox;
    this.#fail = fail;
  }

  /** Starts to commit. None may be in flight. `claims` are the offsets of tasks that have yet to run. */
  begin({ offsets, unmoved, confirm }: Sealed, claims: readonly CommittedOffset[]): Promise<void> {
    this.sealedAt = this.#env.clock.now();
    const writes = this.#outbox.drain();
    // A transaction without offsets would escape the group's fencing, so one of timers alone takes an unchanged offset.
    const fenced = offsets.length === 0 && writes.length > 0 ? [unmoved as CommittedOffset] : offsets;
    this.inFlight = this.#commit(writes, fenced, claims, confirm)
      .catch(this.#fail)
      .finally(() => {
        this.inFlight = this.waitingFor = undefined;
      });
    return this.inFlight;
  }

  /** Ends the commit in flight where it stands. It is never confirmed, though Kafka may have it. */
  abandon(): void {
    this.#abandoned.abort();
  }

  async #commit(
    writes: readonly PartitionWrite[],
    offsets: readonly CommittedOffset[],
    claims: readonly CommittedOffset[],
    confirm: Sealed['confirm'],
  ): Promise<void> {
    const { producer, groupId, generation } = this.#transactor;
    const { directory } = this.#env;
    const name = `commit ${this.commits + 1}`;
    const ends =
      writes.length > 0 ? await this.#await(`Kafka to take the records of ${name}`, producer.send(writes)) : [];
    if (offsets.length + claims.length > 0) {
      await this.#await(
        `the group to take the offsets of ${name}`,
        producer.sendOffsets(groupId, [...offsets, ...claims], generation),
      );
      await this.#await(`Kafka to end the transaction of ${name}`, producer.commit());
    }
    if (offsets.length > 0) this.#count(writes);
    const written = new Map(writes.map((write, i) => [partitionName(write), ends[i]]));
    confirm(offsets.length + claims.length > 0 ? written : undefined);

    // A disk that cannot keep up holds the next commit back, and so processing too.
    if (directory.backlog > 1 && directory.flushing)
      await this.#await(`the disk to take the state before ${name}`, directory.flushing);
    if (directory.backlog > 1) directory.flushInBackground().catch(this.#fail);
  }

  #await<T>(what: string, step: Promise<T>): Promise<T> {
    this.waitingFor = what;
    return unlessAborted(step, this.#abandoned.signal);
  }

  #count(writes: readonly PartitionWrite[]): void {
    const { metrics, clock } = this.#env;
    this.commits++;
    metrics.add(COMMITS);
    metrics.add(COMMIT_SECONDS, '', (clock.now() - this.sealedAt) / 1000);
    for (const { topic, batches } of writes)
      for (const { count } of batches) metrics.add(RECORDS_WRITTEN, topic, count);
  }
}
