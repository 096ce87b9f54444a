import type { Child } from '../support/process.ts';

/** The JVM options that trade peak speed for a quick start. */
export const QUICK_JVM: readonly string[] = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'];

export const START_TIMEOUT = { timeoutMs: 150_000, intervalMs: 100 } as const;

/** Postgres and OpenSearch refuse to run as root, which therefore runs them as `nobody`. */
export const UNPRIVILEGED = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

export interface ServerRecipe {
  spawn(): Child;
  /** Resolves once it serves clients. */
  ready(child: Child): Promise<unknown>;
  /** The signal for an orderly shutdown. Default: SIGTERM. */
  readonly stopSignal?: NodeJS.Signals;
  /** Deletes its data. */
  remove?(): void;
}

/** A server on loopback that keeps its port and its files from one start to the next. It ends with this process. */
export class Server {
  readonly #recipe: ServerRecipe;
  #child: Child | undefined;

  constructor(recipe: ServerRecipe) {
    this.#recipe = recipe;
  }

  /** The end of its output since its last start. */
  get log(): string {
    return this.#child?.lastOutput() ?? '';
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get running(): boolean {
    return this.#child?.running ?? false;
  }

  /** Resolves once it serves clients. */
  async start(): Promise<void> {
    if (!this.#child?.running) this.#child = this.#recipe.spawn();
    await this.#recipe.ready(this.#child);
  }

  /** Shuts it down in order. */
  async stop(): Promise<void> {
    await this.#child?.stop(this.#recipe.stopSignal);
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

  /** Kills it and deletes its data. */
  async remove(): Promise<void> {
    await this.kill();
    this.#recipe.remove?.();
  }
}

/** Starts a server for the first time, and leaves nothing behind if that fails. */
export async function launch<Details extends object>(
  recipe: ServerRecipe,
  details: Details,
): Promise<Server & Details> {
  const server = Object.assign(new Server(recipe), details);
  await server.start().catch(async (error) => {
    await server.remove();
    throw error;
  });
  return server;
}

export async function answers(url: string): Promise<boolean> {
  const response = await fetch(url, { signal: AbortSignal.timeout(10_000) }).catch(() => undefined);
  await response?.body?.cancel();
  return response?.ok ?? false;
}
