import { NotReady } from '../../../codecs/codec.ts';
import type { ConnectorContext } from '../../../dsl/connector.ts';
import { type SinkConnectorNode, titleOf } from '../../../dsl/graph.ts';
import type { SinkRecord, SinkWriter } from '../../../dsl/sink.ts';
import { NO_HEADERS } from '../../../dsl/turn.ts';
import { messageOf, TailraceError } from '../../../errors.ts';
import { PartitionCursor } from '../../../kafka/partition-cursor.ts';
import { Wakeup } from '../../../wakeup.ts';
import type { Input } from '../../plan/layout.ts';
import { finishesWithin } from '../../waiting.ts';
import { readShuffleRecord } from '../repartition-format.ts';
import { ConnectorInput } from './connector-input.ts';
import type { InputHost, StartingPoint } from './input-partition.ts';

const WRITE_RECORDS = 2000;
const WRITE_BYTES = 4 << 20;
const DEFAULT_FLUSH_INTERVAL_MS = 1000;
const LAST_FLUSH_MS = 5000;

type Rejected = SinkRecord<unknown> & { readonly detail: string };

/** Feeds an external sink from the topic that it sits behind. Only what the sink has flushed is committed as read. */
export class SinkInput extends ConnectorInput {
  position: number;
  readonly #node: SinkConnectorNode;
  readonly #wakeup: Wakeup;
  /** What the sink has flushed, which `position` follows in the processing loop, together with the rejections. */
  #durable: number;
  #rejected: Rejected[] = [];
  /** How far the sink has been both fed and flushed, whatever it held back. */
  #drainedTo = -1;
  /** How far it has been fed, and whether it is in a write or a flush. */
  #fedTo = -1;
  #calling = false;
  #lastFlush: (() => void) | undefined;

  constructor(host: InputHost, input: Input, start: StartingPoint, node: SinkConnectorNode) {
    super(host, input, start);
    this.position = this.#durable = start.offset;
    this.#node = node;
    this.#wakeup = new Wakeup(host.env.clock);
    host.signal.addEventListener('abort', this.#wakeup.notify);
  }

  override get caughtUp(): boolean {
    return this.#drainedTo >= this.end && this.position === this.#durable;
  }

  get waitingFor(): string | undefined {
    const waiting = this.#calling || (!this.working && this.lag > 0);
    return waiting
      ? `the ${titleOf(this.#node)} to take the records up to offset ${Math.max(this.#fedTo, this.position)}`
      : undefined;
  }

  step(): boolean {
    if (this.position === this.#durable) return false;
    const { clock, logger } = this.host.env;
    for (const { value, offset, detail } of this.#rejected.filter((record) => record.offset < this.#durable)) {
      logger.warn({ connector: this.name, offset }, `The sink rejected a record: ${detail}`);
      const origin = { place: this, offset, timestamp: clock.now(), headers: NO_HEADERS };
      this.turns.run(origin, { value }, () => this.#node.deliver({ value, detail }));
    }
    this.#rejected = this.#rejected.filter((record) => record.offset >= this.#durable);
    this.position = this.#durable;
    return true;
  }

  /** Gives a working sink a moment to flush before the last commit. */
  async flushAndStop(): Promise<void> {
    if (!this.working) return;
    const flushed = new Promise<void>((resolve) => {
      this.#lastFlush = resolve;
    });
    this.#wakeup.notify();
    await finishesWithin(this.host.env.clock, LAST_FLUSH_MS, flushed);
  }

  protected async work(context: ConnectorContext): Promise<void> {
    const { env, plan } = this.host;
    this.#rejected = this.#rejected.filter((record) => record.offset < this.#durable);
    const writer = await this.#node.sink.open({
      ...context,
      topicId: plan.topic(this.topic).id,
      partition: this.partition,
      reject: (record, detail) => this.#rejected.push({ ...record, detail }),
    });
    const reader = env.driver.createReader(this.#wakeup.notify);
    try {
      const cursor = new PartitionCursor(reader, {
        topic: this.topic,
        partition: this.partition,
        offset: this.#durable,
      });
      await this.#pump(cursor, writer, context.signal);
    } finally {
      this.#lastFlush?.();
      await reader.close();
      await writer.close();
    }
  }

  async #pump(cursor: PartitionCursor, writer: SinkWriter<unknown>, signal: AbortSignal): Promise<void> {
    const { clock, finite } = this.host.env;
    const intervalMs = this.#node.sink.flushIntervalMs ?? DEFAULT_FLUSH_INTERVAL_MS;
    let flushAt: number | undefined;
    let heldFrom: number | undefined;
    while (!signal.aborted) {
      const stopping = this.#lastFlush !== undefined;
      const records = stopping ? [] : this.#take(cursor);
      if (records.length > 0) {
        flushAt ??= clock.now() + intervalMs;
        this.#fedTo = cursor.position;
        await this.#call(writer.write(records));
        this.uncounted += records.length;
      }
      const idle = records.length === 0;
      if (flushAt !== undefined && (clock.now() >= flushAt || stopping || (finite && idle && cursor.atEnd))) {
        heldFrom = await this.#call(writer.flush());
        flushAt = undefined;
      }
      if (flushAt === undefined && (cursor.atEnd || !idle || stopping)) {
        this.#durable = heldFrom ?? cursor.position;
        this.#drainedTo = cursor.position;
        this.noteSuccess();
      }
      if (stopping) return;
      await this.#wakeup.wait(idle ? (flushAt ?? Number.POSITIVE_INFINITY) - clock.now() : 0);
    }
  }

  async #call<T>(work: T | Promise<T>): Promise<T> {
    this.#calling = true;
    try {
      return await work;
    } finally {
      this.#calling = false;
    }
  }

  #take(cursor: PartitionCursor): SinkRecord<unknown>[] {
    const records: SinkRecord<unknown>[] = [];
    const limit = cursor.bytesRead + WRITE_BYTES;
    for (let head = cursor.head(); head && records.length < WRITE_RECORDS; head = cursor.head()) {
      const record = readShuffleRecord(head, this.topic);
      if (record.kind === 'element')
        records.push({ value: this.#decode(record.value, head.offset), offset: head.offset });
      cursor.pop();
      if (cursor.bytesRead > limit) break;
    }
    return records;
  }

  #decode(bytes: Buffer | null, offset: number): unknown {
    try {
      return bytes && this.#node.valueCodec.decode(bytes);
    } catch (cause) {
      if (cause instanceof NotReady) throw cause;
      const message = `The codec of the ${titleOf(this.#node)} cannot read offset ${offset} of ${this.topic}: ${messageOf(cause)}`;
      throw new TailraceError('TOPOLOGY_CHANGED', message, { cause });
    }
  }
}
