import { scratchDirectory } from '../support/paths.ts';
import type { Child } from '../support/process.ts';

const REPLY_TIMEOUT_MS = 10_000;

interface Standby {
  readonly caughtUp: boolean;
}

interface InstanceList {
  readonly self: string;
  readonly stable: boolean;
  readonly items: readonly { readonly id: string; readonly standbys?: readonly Standby[] }[];
}

/** One instance of a group, which keeps its address and its state directory from one process to the next. */
export class Member {
  readonly #address: string;
  readonly #spawn: (stateDir: string) => Child;
  readonly #state = scratchDirectory('bench');
  #child: Child | undefined;
  #onDuty = false;

  constructor(address: string, spawn: (stateDir: string) => Child) {
    this.#address = address;
    this.#spawn = spawn;
  }

  start(): void {
    this.#child = this.#spawn(this.#state.path);
    this.#onDuty = true;
  }

  /** Throws if it has ended by itself. */
  check(): void {
    if (this.#onDuty && !this.#child?.running) throw new Error('An instance ended.');
  }

  /** How many standbys it has caught up, or undefined unless it runs its share of the tasks in a stable group. */
  async caughtUpStandbys(): Promise<number | undefined> {
    if ((await this.#get('/readyz')) === undefined) return undefined;
    const reply = await this.#get('/v1/instances');
    if (reply === undefined) return undefined;
    const { self, stable, items }: InstanceList = JSON.parse(reply);
    const standbys = items.find(({ id }) => id === self)?.standbys ?? [];
    return stable ? standbys.filter(({ caughtUp }) => caughtUp).length : undefined;
  }

  async terminate(): Promise<void> {
    this.#onDuty = false;
    const exit = await this.#child?.stop('SIGTERM', 120_000);
    if (exit?.code !== 0) throw new Error(`An instance ended with ${exit?.code ?? exit?.signal} on SIGTERM.`);
  }

  async kill(): Promise<void> {
    this.#onDuty = false;
    await this.#child?.kill();
  }

  async remove(): Promise<void> {
    await this.kill();
    this.#state.remove();
  }

  lastOutput(): string {
    return this.#child?.lastOutput() ?? '';
  }

  /** The body, unless it refuses or is not listening yet. */
  async #get(path: string): Promise<string | undefined> {
    try {
      const reply = await fetch(`http://${this.#address}${path}`, { signal: AbortSignal.timeout(REPLY_TIMEOUT_MS) });
      const body = await reply.text();
      return reply.ok ? body : undefined;
    } catch {
      return undefined;
    }
  }
}
