import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile } from './results.ts';

const CONNECTIONS = 16;
const TICK_MS = 5;

/** A path to read, and what makes its value right. */
export interface Target {
  readonly path: string;
  isRight(value: unknown): boolean;
}

/** Reads keys from one instance over kept-alive connections. Any reply but the right value is thrown. */
export class PointReader {
  readonly #agent = new Agent({ keepAlive: true });
  readonly #url: URL;
  readonly #targets: readonly Target[];
  #turn = 0;

  constructor(url: string, targets: readonly Target[]) {
    if (targets.length === 0) throw new Error('One of the instances holds no keys.');
    this.#url = new URL(url);
    this.#targets = targets;
  }

  /** Reads a second, with each connection asking again as soon as it has its answer. */
  async flatOut(count: number): Promise<number> {
    const [started, last] = [performance.now(), this.#turn + count];
    const keepReading = async (): Promise<void> => {
      while (this.#turn < last) await this.#read();
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, keepReading));
    return (count * 1000) / (performance.now() - started);
  }

  /**
   * The 99th percentile of the second half of the reads until `signal` aborts. Each is timed from when it was due and
   * waits for no other, so that a stall cannot hide.
   */
  async steadily(perSecond: number, signal: AbortSignal): Promise<number> {
    const started = performance.now();
    const latencies: Promise<number>[] = [];
    const nextDue = (): number => started + (latencies.length * 1000) / perSecond;
    for (; !signal.aborted; await sleep(TICK_MS)) {
      while (nextDue() <= performance.now()) {
        const due = nextDue();
        const latency = this.#read().then(() => performance.now() - due);
        latency.catch(() => {}); // It is thrown below.
        latencies.push(latency);
      }
    }
    return percentile((await Promise.all(latencies)).slice(latencies.length >> 1), 0.99);
  }

  close(): void {
    this.#agent.destroy();
  }

  async #read(): Promise<void> {
    const { path, isRight } = this.#targets[this.#turn++ % this.#targets.length];
    const { hostname, port } = this.#url;
    const text = await new Promise<string>((resolve, reject) => {
      get({ hostname, port, path, agent: this.#agent }, (reply) => {
        const chunks: Buffer[] = [];
        reply.on('data', (chunk) => chunks.push(chunk)).on('end', () => resolve(String(Buffer.concat(chunks))));
      }).on('error', reject);
    });
    if (!isRight(JSON.parse(text).value)) throw new Error(`${path} was answered with ${text}`);
  }
}
