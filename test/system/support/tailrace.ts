import { onTestFinished } from 'vitest';
import { scratchDirectory } from '../../../scripts/support/paths.ts';
import { freePort, LOOPBACK } from '../../../scripts/support/ports.ts';
import { Child, type ChildOptions } from '../../../scripts/support/process.ts';
import { commandOf, TAILRACE } from '../../../scripts/support/runtimes.ts';
import type { WaitOptions } from '../../../scripts/support/wait.ts';
import { createClient } from '../../../src/client/index.ts';

export interface SpawnOptions extends ChildOptions {
  readonly runtime?: 'node' | 'deno';
}

export interface RunOptions extends SpawnOptions {
  readonly brokers: readonly string[];
  readonly appId: string;
  /** A new one by default. Pass an earlier instance's to restart it. */
  readonly stateDir?: string;
  /** Each becomes `--set name=value`. */
  readonly settings?: Readonly<Record<string, string>>;
  readonly flags?: readonly string[];
}

/** Starts the built command inside a test. It is killed when the test ends; a test that fails shows its last output. */
export function spawnTailrace(args: readonly string[], { runtime = 'node', ...options }: SpawnOptions = {}) {
  const [command, ...prefix] = commandOf(runtime);
  const child = new Child(command, [...prefix, TAILRACE, ...args], options);
  onTestFinished(async ({ task }) => {
    await child.kill();
    if (task.result?.state === 'fail') console.error(`tailrace ${args.join(' ')}\n${child.lastOutput()}`);
  });
  return child;
}

/** Runs the built command to its end. */
export async function execTailrace(args: readonly string[], options?: SpawnOptions) {
  const child = spawnTailrace(args, options);
  return { ...(await child.exited), stdout: child.stdout.toString(), stderr: child.stderr };
}

/** Starts `tailrace run` with HTTP on a free port, and does not wait for it: `ready()` does. */
export async function startInstance(topology: string, options: RunOptions) {
  const { brokers, appId, stateDir = testDirectory(), settings = {}, flags = [], ...spawnOptions } = options;
  const http = `${LOOPBACK}:${await freePort()}`;
  const place = ['--brokers', brokers.join(), '--app-id', appId, '--state-dir', stateDir, '--http', http];
  const sets = Object.entries(settings).flatMap((setting) => ['--set', setting.join('=')]);
  const child = spawnTailrace(['run', topology, ...place, ...sets, ...flags], spawnOptions);
  const url = `http://${http}`;
  const isReady = async () => {
    const response = await fetch(`${url}/readyz`, { signal: AbortSignal.timeout(5000) }).catch(() => undefined);
    await response?.body?.cancel();
    return response?.ok;
  };
  const ready = async (wait?: WaitOptions) => void (await child.waitFor('/readyz to answer 200', isReady, wait));
  /** Its own entry in /v1/instances. */
  const status = async () => {
    const { items, self } = await createClient(url).instances();
    return items.find(({ id }) => id === self) as (typeof items)[number];
  };
  return Object.assign(child, { url, stateDir, ready, status });
}

export type Instance = Awaited<ReturnType<typeof startInstance>>;

/** An empty directory that lasts until the test ends. */
export function testDirectory() {
  const scratch = scratchDirectory('test');
  onTestFinished(scratch.remove);
  return scratch.path;
}
