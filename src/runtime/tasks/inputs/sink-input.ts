import { NotReady } from '../../../codecs/codec.ts';
import type { ConnectorContext } from '../../../dsl/connector.ts';
import { type SinkConnectorNode, titleOf } from '../../../dsl/graph.ts';
import type { SinkRecord, SinkWriter } from '../../../dsl/sink.ts';
import { NO_HEADERS } from '../../../dsl/turn.ts';
import { messageOf, TailraceError } from '../../../errors.ts';
import { PartitionCursor } from '../../../kafka/partition-cursor.ts';
import type { PartitionOffset } from '../../../kafka/port.ts';
import type { Input } from '../../plan/layout.ts';
import { finishesWithin, Wakeup } from '../../waiting.ts';
import { readShuffleRecord } from '../repartition-format.ts';
import type { Task } from '../turn-runner.ts';
import { ConnectorLane } from './connector-input.ts';

const WRITE_RECORDS = 2000;
const WRITE_BYTES = 4 << 20;
const DEFAULT_FLUSH_INTERVAL_MS = 1000;
const LAST_FLUSH_MS = 5000;

type Rejected = SinkRecord<unknown> & { readonly detail: string };

/** Feeds an external sink from the topic that it sits behind. Only what the sink has flushed is committed as read. */
export class SinkLane extends ConnectorLane {
  position: number;
  readonly #node: SinkConnectorNode;
  readonly #wakeup: Wakeup;
  /** What the sink has flushed, which `position` follows in the processing loop, together with the rejections. */
  #durable: number;
  #rejected: Rejected[] = [];
  /** How far the sink has been both fed and flushed, whatever it held back. */
  #drainedTo = -1;
  #lastFlush: (() => void) | undefined;

  constructor(task: Task, input: Input, start: PartitionOffset, node: SinkConnectorNode) {
    super(task, input, start);
    this.position = this.#durable = start.offset;
    this.#node = node;
    this.#wakeup = new Wakeup(task.shop.env.clock);
    task.shop.signal.addEventListener('abort', this.#wakeup.notify);
  }

  override get caughtUp(): boolean {
    return this.#drainedTo >= this.end && this.position === this.#durable;
  }

  step(): boolean {
    if (this.position === this.#durable) return false;
    const { clock, logger } = this.task.shop.env;
    for (const { value, offset, detail } of this.#rejected.filter((record) => record.offset < this.#durable)) {
      logger.warn({ connector: this.name, offset }, `The sink rejected a record: ${detail}`);
      const origin = { place: this, offset, timestamp: clock.now(), headers: NO_HEADERS };
      this.task.run(origin, { value }, () => this.#node.deliver({ value, detail }));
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
    await finishesWithin(this.task.shop.env.clock, LAST_FLUSH_MS, flushed);
  }

  protected async work(context: ConnectorContext): Promise<void> {
    const { env, plan } = this.task.shop;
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
    const { clock, finite } = this.task.shop.env;
    const intervalMs = this.#node.sink.flushIntervalMs ?? DEFAULT_FLUSH_INTERVAL_MS;
    let flushAt: number | undefined;
    let heldFrom: number | undefined;
    while (!signal.aborted) {
      const stopping = this.#lastFlush !== undefined;
      const records = stopping ? [] : this.#take(cursor);
      if (records.length > 0) {
        flushAt ??= clock.now() + intervalMs;
        await writer.write(records);
        this.uncounted += records.length;
      }
      const idle = records.length === 0;
      if (flushAt !== undefined && (clock.now() >= flushAt || stopping || (finite && idle && cursor.atEnd))) {
        heldFrom = await writer.flush();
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
