import { type ChildProcessWithoutNullStreams, type SpawnOptionsWithoutStdio, spawn } from 'node:child_process';
import { basename } from 'node:path';
import { afterExit } from './after-exit.ts';
import { type WaitOptions, waitFor } from './wait.ts';

export interface Exit {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
}

export interface ChildOptions extends SpawnOptionsWithoutStdio {
  /** Added to this process's environment. */
  readonly env?: NodeJS.ProcessEnv;
  /** All of standard input. */
  readonly input?: string | Uint8Array;
}

const TAIL_LENGTH = 4000;

/** A process whose output is collected, and which cannot outlive this one. */
export class Child {
  readonly exited: Promise<Exit>;
  stderr = '';

  readonly #name: string;
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #stdout: Buffer[] = [];
  #running = true;

  constructor(command: string, args: readonly string[], { env, input, ...options }: ChildOptions = {}) {
    const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
    const cancelKill = child.pid === undefined ? undefined : afterExit('kill -9 "$1"', String(child.pid));
    this.#name = basename(command);
    this.#process = child;
    child.stdout.on('data', (bytes: Buffer) => this.#stdout.push(bytes));
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.stderr += text;
    });
    // A process that stops reading explains itself through its exit code.
    child.stdin.on('error', () => {}).end(input);
    child.once('exit', () => cancelKill?.());
    this.exited = new Promise((resolve) => {
      const end = (code: number | null, signal: NodeJS.Signals | null): void => {
        this.#running = false;
        resolve({ code, signal });
      };
      child.once('close', end).on('error', (error) => {
        this.stderr += error.message;
        end(null, null);
      });
    });
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  get running(): boolean {
    return this.#running;
  }

  get stdout(): Buffer {
    return Buffer.concat(this.#stdout);
  }

  signal(signal: NodeJS.Signals): void {
    this.#process.kill(signal);
  }

  /** Asks it to end. One that has not done so in time is killed, which shows in the result. */
  async stop(signal: NodeJS.Signals = 'SIGTERM', timeoutMs = 30_000): Promise<Exit> {
    this.signal(signal);
    const timer = setTimeout(() => this.signal('SIGKILL'), timeoutMs);
    return this.exited.finally(() => clearTimeout(timer));
  }

  kill(): Promise<Exit> {
    return this.stop('SIGKILL');
  }

  /** Like `waitFor`, but fails at once if the process ends, and shows its last output on any failure. */
  async waitFor<T>(what: string, probe: () => T | Promise<T>, options?: WaitOptions): Promise<NonNullable<T>> {
    const whileRunning = async (): Promise<T> => {
      const wasRunning = this.#running;
      const result = await probe();
      if (!result && !wasRunning) throw new Error(`${this.#name} ended during the wait for ${what}.`);
      return result;
    };
    return waitFor(what, whileRunning, options).catch((cause: Error) => {
      throw new Error(`${cause.message}\n${this.lastOutput()}`, { cause });
    });
  }

  /** Waits for a line on either stream. */
  waitForOutput(pattern: RegExp, options?: WaitOptions): Promise<RegExpExecArray> {
    const probe = (): RegExpExecArray | null => pattern.exec(this.stderr) ?? pattern.exec(this.stdout.toString());
    return this.waitFor(`the output ${pattern}`, probe, options);
  }

  lastOutput(): string {
    return `${this.stdout.subarray(-TAIL_LENGTH)}${this.stderr.slice(-TAIL_LENGTH)}`;
  }
}

/** Runs a command to its end and returns its standard output. A failure throws, with the last output. */
export async function run(command: string, args: readonly string[], options?: ChildOptions): Promise<Buffer> {
  const child = new Child(command, args, options);
  const { code, signal } = await child.exited;
  if (code !== 0) throw new Error(`${command} failed (${signal ?? code ?? 'not started'}):\n${child.lastOutput()}`);
  return child.stdout;
}

export async function succeeds(command: string, args: readonly string[], options?: ChildOptions): Promise<boolean> {
  return (await new Child(command, args, options).exited).code === 0;
}
