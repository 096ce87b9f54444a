import type { Connection } from 'pg';
import { systemClock } from '../../../clock.ts';
import type { Tuple } from './pgoutput.ts';
import type { Session } from './session.ts';

/** The socket is paused while this much waits. Each item also counts for the envelope that it will get. */
const MAX_BYTES = 512 << 10;
const ITEM_BYTES = 512;

/** A command whose results are taken as they come, so that their number does not matter. `pg` calls its handlers. */
abstract class Flow<T> {
  protected readonly connection: Connection;
  readonly #sql: string;
  #items: T[] = [];
  #bytes = 0;
  #ended = false;
  #failure: unknown;
  #wake: (() => void) | undefined;

  constructor({ client }: Session, sql: string) {
    this.connection = client.connection;
    this.#sql = sql;
  }

  /** What has come, which is nothing if `patienceMs` passed first. Undefined once the command has ended. */
  async take(patienceMs: number = Number.POSITIVE_INFINITY): Promise<T[] | undefined> {
    if (this.#items.length === 0 && !this.#ended) {
      await new Promise<void>((resolve) => {
        const cancel = systemClock.after(patienceMs, resolve);
        this.#wake = () => {
          cancel();
          resolve();
        };
      });
    }
    if (this.#failure) throw this.#failure;
    const items = this.#items;
    this.#items = [];
    this.#bytes = 0;
    this.connection.stream.resume();
    return items.length === 0 && this.#ended ? undefined : items;
  }

  submit(connection: Connection): void {
    connection.query(this.#sql);
  }

  handleRowDescription(): void {}

  handleCommandComplete(): void {}

  handleReadyForQuery(): void {
    this.#ended = true;
    this.#notify();
  }

  handleError(error: unknown): void {
    this.#failure ??= error;
    this.handleReadyForQuery();
  }

  protected push(item: T, bytes: number): void {
    this.#items.push(item);
    this.#bytes += bytes + ITEM_BYTES;
    if (this.#bytes >= MAX_BYTES) this.connection.stream.pause();
    this.#notify();
  }

  #notify(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}

export class RowFlow extends Flow<Tuple> {
  handleDataRow({ fields, length }: { fields: Tuple; length: number }): void {
    this.push(fields, length);
  }
}

/** Both directions of a COPY. */
export class CopyFlow<T> extends Flow<T> {
  readonly #decode: (bytes: Buffer) => T | undefined;

  /** `decode` may keep none of its bytes, which the driver writes over. */
  constructor(session: Session, sql: string, decode: (bytes: Buffer) => T | undefined) {
    super(session, sql);
    this.#decode = decode;
  }

  handleCopyData({ chunk }: { chunk: Buffer }): void {
    try {
      const item = this.#decode(chunk);
      if (item !== undefined) this.push(item, chunk.length);
    } catch (error) {
      this.handleError(error);
    }
  }

  send(bytes: Buffer): void {
    (this.connection as Connection & { sendCopyFromChunk(bytes: Buffer): void }).sendCopyFromChunk(bytes);
  }
}
