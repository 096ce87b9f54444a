import { TailraceError } from '../../errors.ts';
import { partitionName } from '../partition-name.ts';
import type { Chunk, Feed, PartitionOffset, Reader } from '../port.ts';
import type { BrokerState } from './broker-state.ts';

export class EmbeddedReader implements Reader {
  readonly #broker: BrokerState;
  readonly #onChange: () => void;
  readonly #feeds = new Set<Feed>();

  constructor(broker: BrokerState, onChange: () => void) {
    this.#broker = broker;
    this.#onChange = onChange;
  }

  open(from: PartitionOffset): Feed {
    const log = this.#broker.topics.get(from.topic)?.logs[from.partition];
    const notify = (): void => this.#onChange();
    let position = from.offset;
    let toldOfEnd = false;
    const feed: Feed = {
      take: (): Chunk | undefined => {
        if (!this.#feeds.has(feed)) return undefined;
        if (!log || log.deleted) throw new TailraceError('TOPIC_MISSING', `${partitionName(from)} does not exist.`);
        if (position < log.start || position > log.end) {
          throw new TailraceError('OFFSET_OUT_OF_RANGE', `${partitionName(from)} has no offset ${position}.`);
        }
        if (toldOfEnd && position >= log.stableEnd) return undefined;
        const chunk = log.read(position);
        position = chunk.nextOffset;
        toldOfEnd = chunk.atEnd;
        return chunk;
      },
      close: (): void => {
        log?.watchers.delete(notify);
        this.#feeds.delete(feed);
      },
    };
    this.#feeds.add(feed);
    log?.watchers.add(notify);
    queueMicrotask(notify);
    return feed;
  }

  async close(): Promise<void> {
    for (const feed of this.#feeds) feed.close();
  }
}
