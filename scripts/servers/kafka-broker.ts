import { Child } from '../support/process.ts';

const START_TIMEOUT_MS = 150_000;

/** One node of a cluster. It keeps its data and its ports from one start to the next. */
export class Broker {
  /** Its `node.id`, counted from 1. */
  readonly id: number;
  /** Its plaintext listener, as `host:port`. */
  readonly address: string;

  readonly #javaArgs: readonly string[];
  #child: Child | undefined;

  constructor(id: number, address: string, javaArgs: readonly string[]) {
    this.id = id;
    this.address = address;
    this.#javaArgs = javaArgs;
  }

  /** The warnings and errors since its last start. */
  get log(): string {
    return this.#child?.stderr ?? '';
  }

  /** Resolves once it serves clients. Does nothing more to one that is running. */
  async start(): Promise<void> {
    if (!this.#child?.running) this.#child = new Child('java', this.#javaArgs);
    await this.#child.waitForOutput(/Kafka Server started/, { timeoutMs: START_TIMEOUT_MS });
  }

  /** Shuts it down in order, handing over what it leads. */
  async stop(): Promise<void> {
    await this.#child?.stop();
  }

  async kill(): Promise<void> {
    await this.#child?.kill();
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  /** SIGSTOP freezes it with its connections open, and SIGCONT wakes it. */
  signal(signal: NodeJS.Signals): void {
    this.#child?.signal(signal);
  }
}
