import type { Socket } from 'node:net';
import { messageOf, TailraceError } from '../../errors.ts';
import { ConnectionLost, Refusal } from './failures.ts';
import { Reader, Writer } from './library.ts';
import type { Request } from './messages.ts';

const TICK_MS = 500;
const DEFAULT_TIMEOUT_MS = 10_000;
/** A large request gets time to travel over a link as slow as this. */
const SLOWEST_BYTES_PER_MS = 200;
const MAX_REPLY_BYTES = 2 ** 28;

interface Call {
  readonly id: number;
  readonly request: Request<unknown>;
  readonly timeoutMs: number;
  resolve(response: unknown): void;
  reject(error: unknown): void;
}

/** Requests and replies on one socket. The broker answers in order, and works on one request at a time. */
export class Connection {
  /** When its SASL session is nearly over, on the clock of `performance.now()`. */
  renewAt = Number.POSITIVE_INFINITY;

  readonly #socket: Socket;
  readonly #clientId: Buffer;
  readonly #calls: Call[] = [];
  readonly #watchdog: NodeJS.Timeout;
  #failure: Error | undefined;
  #retired = false;
  #lastId = 0;
  #silentMs = 0;
  #chunks: Buffer[] = [];
  #received = 0;

  constructor(socket: Socket, clientId: string) {
    this.#socket = socket;
    this.#clientId = Writer.create().appendString(clientId, false).buffer;
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    socket.on('error', (cause) => this.#lose(reasonOf(cause), cause));
    socket.on('close', () => this.#lose('the broker closed the connection'));
    // Silence is counted in ticks, not read off a clock, so that a blocked or frozen process does not blame the broker.
    this.#watchdog = setInterval(() => {
      const call = this.#calls[0];
      if (!call) return;
      this.#silentMs += TICK_MS;
      if (this.#silentMs <= call.timeoutMs + call.request.body.length / SLOWEST_BYTES_PER_MS) return;
      this.#lose(`no answer in ${call.timeoutMs / 1000} s`);
    }, TICK_MS);
  }

  get usable(): boolean {
    return !this.#failure && performance.now() < this.renewAt;
  }

  get closed(): boolean {
    return this.#failure !== undefined;
  }

  send<Response>(request: Request<Response>, timeoutMs: number = DEFAULT_TIMEOUT_MS): Promise<Response> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#lastId = (this.#lastId + 1) & 0x7fffffff;
    const header = Buffer.allocUnsafe(12 + this.#clientId.length + (request.flexible ? 1 : 0)).fill(0);
    header.writeInt32BE(header.length - 4 + request.body.length, 0);
    header.writeInt16BE(request.key, 4);
    header.writeInt16BE(request.version, 6);
    header.writeInt32BE(this.#lastId, 8);
    header.set(this.#clientId, 12);
    this.#socket.write(Buffer.concat([header, ...request.body.buffers]));
    return new Promise((resolve, reject) =>
      this.#calls.push({ id: this.#lastId, request, timeoutMs, resolve, reject }),
    );
  }

  /** Closes once every call has been answered. */
  retire(): void {
    this.#retired = true;
    if (this.#calls.length === 0) this.#lose('the connection was replaced');
  }

  close(reason: Error): void {
    this.#failure ??= reason;
    clearInterval(this.#watchdog);
    this.#socket.destroy();
    for (const call of this.#calls.splice(0)) call.reject(reason);
  }

  #lose(reason: string, cause?: Error): void {
    if (!this.#failure) this.close(new ConnectionLost(reason, cause && { cause }));
  }

  #receive(chunk: Buffer): void {
    this.#silentMs = 0;
    this.#chunks.push(chunk);
    this.#received += chunk.length;
    while (this.#received >= 8 && !this.#failure) {
      if (this.#chunks[0].length < 8) this.#chunks = [Buffer.concat(this.#chunks)];
      const size = 4 + this.#chunks[0].readUInt32BE(0);
      if (size < 8 || size > MAX_REPLY_BYTES || this.#chunks[0].readInt32BE(4) !== this.#calls[0]?.id) {
        this.#lose("the reply is not in Kafka's protocol");
      } else if (size <= this.#received) this.#answer(this.#takeFrame(size));
      else return;
    }
  }

  /** The chunks are not joined: each field is copied out alone, so one partition's records never pin another's. */
  #takeFrame(size: number): Reader {
    const frame = Writer.create();
    while (frame.length < size) {
      const chunk = this.#chunks.shift() as Buffer;
      const wanted = size - frame.length;
      if (chunk.length > wanted) this.#chunks.unshift(chunk.subarray(wanted));
      frame.append(chunk.subarray(0, wanted));
    }
    this.#received -= size;
    return Reader.from(frame).skip(8);
  }

  #answer(reader: Reader): void {
    const { request, resolve, reject } = this.#calls.shift() as Call;
    try {
      if (request.flexible) reader.readTaggedFields();
      resolve(request.read(reader));
    } catch (cause) {
      const problem = `Kafka's reply to request type ${request.key} cannot be read: ${messageOf(cause)}`;
      reject(cause instanceof Refusal ? cause : new TailraceError('BROKER_REFUSED', problem, { cause }));
    }
    if (this.#retired) this.retire();
  }
}

/** OpenSSL's `reason` is its message without the source location. Failing on several addresses leaves only a `code`. */
function reasonOf({ reason, message, code }: Error & { reason?: string; code?: string }): string {
  return (reason || message || `${code}`).trim();
}
