import { systemClock } from '../../clock.ts';
import { Wakeup } from '../../wakeup.ts';
import { partitionName } from '../partition-name.ts';
import type { Chunk, Feed, PartitionOffset, TopicPartition } from '../port.ts';
import type { RecordBatch } from '../records/batch.ts';
import type { Message, NativeConsumer } from './addon-types.ts';
import type { Clients } from './clients.ts';
import { explain, Failure } from './failures.ts';
import type { Handle } from './handle.ts';
import { repack } from './repack.ts';

/** The add-on can only be asked for a number of messages, so that is worked out from the size of the last ones. */
const CHUNK_BYTES = 512 * 2 ** 10;
const CHUNK_MESSAGES = { first: 100, most: 2000 };
const IDLE_MS = 1000;
const SILENCE_MS = 3000;

/**
 * One partition, on a consumer of its own: the add-on's errors name no partition, and pausing a partition throws away
 * what was fetched for it. Here a feed that is not taken from stops asking, and librdkafka's bounded queue fills up.
 */
export class ConfluentFeed implements Feed {
  readonly place: TopicPartition;

  readonly #onChange: () => void;
  readonly #wakeup = new Wakeup(systemClock);
  #consumer: Handle<NativeConsumer> | undefined;
  #position: number;
  /** Undefined until the first chunk. */
  #atEnd: boolean | undefined;
  #chunk: Chunk | undefined;
  #failure: Error | undefined;
  #ended = false;

  constructor(clients: Clients, { topic, partition, offset }: PartitionOffset, onChange: () => void) {
    this.place = { topic, partition };
    this.#position = offset;
    this.#onChange = onChange;
    this.#run(clients)
      .catch((error) => this.fail(error))
      .finally(() => this.#consumer?.close());
  }

  take(): Chunk | undefined {
    const chunk = this.#chunk;
    if (!chunk && this.#failure) throw this.#failure;
    if (chunk) this.#wakeup.notify();
    this.#chunk = undefined;
    return chunk;
  }

  close(): void {
    this.#ended = true;
    this.#chunk = this.#failure = undefined;
    this.#wakeup.notify();
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Ends the feed, after the chunk that is waiting. */
  fail(error: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#failure = explain(error, `read ${partitionName(this.place)} from offset ${this.#position}`);
    this.#wakeup.notify();
    this.#onChange();
  }

  /**
   * The add-on drops an error that follows messages within one call, and librdkafka then skips a corrupt batch, or stops
   * at an offset out of range. So after a call that an error may have cut short, a gap or a long silence makes the feed
   * fetch again from its position, where any such error comes first.
   */
  async #run(clients: Clients): Promise<void> {
    // A consumer must name a group, though this one never joins it.
    const consumer = await clients.consumer({ 'group.id': 'tailrace-reader', queue_non_empty_cb: this.#wakeup.notify });
    const { native } = consumer;
    this.#consumer = consumer;
    let endOffset = -1;
    let wanted = CHUNK_MESSAGES.first;
    let cutShortAt: number | undefined;
    native.on('partition.eof', ({ offset }: PartitionOffset) => {
      endOffset = offset;
    });
    const fetchFromPosition = (): void => {
      cutShortAt = undefined;
      native.assign([{ ...this.place, offset: this.#position }]);
    };

    fetchFromPosition();
    while (!this.#ended) {
      if (this.#chunk && !consumer.closed) {
        await this.#wakeup.wait(IDLE_MS);
        continue;
      }
      endOffset = -1;
      const { batches, count, bytes, firstOffset, lastOffset } = await consume(consumer, wanted);
      if (this.#ended || consumer.closed) continue;
      // librdkafka's position steps over transaction markers.
      const stepped = native.position([this.place])[0].offset ?? -1;
      const next = Math.max(this.#position, (lastOffset ?? -1) + 1, stepped, endOffset);
      const hasGap = (firstOffset ?? next) > this.#position;
      const isSilent = next === this.#position && performance.now() - (cutShortAt ?? 0) > SILENCE_MS;
      if (cutShortAt !== undefined && (hasGap || isSilent)) {
        fetchFromPosition();
        continue;
      }
      if (count > 0) {
        cutShortAt = count < wanted ? performance.now() : undefined;
        wanted = Math.min(Math.ceil((CHUNK_BYTES * count) / bytes), CHUNK_MESSAGES.most);
      }
      const { highOffset } = native.getWatermarkOffsets(this.place.topic, this.place.partition);
      if (!this.#offer(batches, next, next === endOffset || next === highOffset)) await this.#wakeup.wait(IDLE_MS);
    }
  }

  /** Returns whether there was anything new. */
  #offer(batches: readonly RecordBatch[], nextOffset: number, atEnd: boolean): boolean {
    if (nextOffset === this.#position && (!atEnd || this.#atEnd)) return false;
    this.#chunk = { batches, nextOffset, atEnd };
    this.#position = nextOffset;
    this.#atEnd = atEnd;
    this.#onChange();
    return true;
  }
}

interface Haul {
  readonly batches: readonly RecordBatch[];
  readonly count: number;
  readonly bytes: number;
  readonly firstOffset: number | undefined;
  readonly lastOffset: number | undefined;
}

/** Repacks at once. Each message has buffers of its own, which would otherwise live long enough to be costly garbage. */
async function consume(consumer: Handle<NativeConsumer>, atMost: number): Promise<Haul> {
  const messages = await consumer.call<Message[]>((native, done) => native.consume(atMost, done)).catch(passing);
  const batches = [...repack(messages)];
  const bytes = batches.reduce((sum, { records }) => sum + records.length, 0);
  return {
    batches,
    count: messages.length,
    bytes,
    firstOffset: messages[0]?.offset,
    lastOffset: messages.at(-1)?.offset,
  };
}

/** librdkafka gets past an outage by itself, and a reader needs no access to the group that it names. */
function passing(error: unknown): Message[] {
  if (error instanceof Failure && (error.transient || error.id === 'GROUP_AUTHORIZATION_FAILED')) return [];
  throw error;
}
