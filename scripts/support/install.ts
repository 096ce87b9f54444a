import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readlink, rename, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { CACHE } from './paths.ts';
import { run, succeeds } from './process.ts';
import { waitFor } from './wait.ts';

const LOCK_TIMEOUT_MS = 30 * 60_000;

/** Gives the directory `.cache/<name>`, which `fill` makes if it is missing. It appears whole or not at all. */
export async function cached(name: string, fill: (directory: string) => Promise<void>): Promise<string> {
  const directory = join(CACHE, name);
  if (existsSync(directory)) return directory;
  await withLock(name, async () => {
    if (existsSync(directory)) return;
    console.error(`Installing ${name} into .cache/`);
    const draft = await mkdtemp(`${directory}.draft-`);
    try {
      await fill(draft);
      await rename(draft, directory);
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  });
  return directory;
}

/** Makes sure that a command is on the PATH, through the Debian packages that provide it. */
export function requireCommand(command: string, ...packages: string[]): Promise<void> {
  return requirePackages(command, packages, () => succeeds('sh', ['-c', 'command -v "$1"', 'sh', command]));
}

/** Installs Debian packages unless `isPresent`. Where that cannot be done, the error says what to install by hand. */
export async function requirePackages(
  what: string,
  packages: readonly string[],
  isPresent: () => boolean | Promise<boolean>,
): Promise<void> {
  if (await isPresent()) return;
  await withLock('apt', async () => {
    if (await isPresent()) return;
    console.error(`Installing ${packages.join(', ')} through apt`);
    try {
      await apt('update');
      await apt('install', '--yes', '--no-install-recommends', ...packages);
      if (!(await isPresent())) throw new Error('The packages did not provide it.');
    } catch (cause) {
      const fix = `Install it yourself (on Debian or Ubuntu: sudo apt-get install ${packages.join(' ')}).`;
      throw new Error(`${what} is missing, and apt could not install it. ${fix}`, { cause });
    }
  });
}

async function apt(...args: string[]): Promise<void> {
  const command = ['DEBIAN_FRONTEND=noninteractive', 'apt-get', '-o', 'DPkg::Lock::Timeout=300', ...args];
  if (process.getuid?.() === 0) await run('env', command);
  else await run('sudo', ['--non-interactive', 'env', ...command]);
}

/** The lock is a symbolic link to its holder's process id, so taking it and signing it are one step. */
export async function withLock<T>(name: string, work: () => Promise<T>): Promise<T> {
  const lock = join(CACHE, `${name}.lock`);
  await mkdir(CACHE, { recursive: true });
  await waitFor(`the lock ${lock}`, () => tryLock(lock), { timeoutMs: LOCK_TIMEOUT_MS, intervalMs: 200 });
  try {
    return await work();
  } finally {
    await rm(lock, { force: true });
  }
}

async function tryLock(lock: string): Promise<boolean> {
  try {
    await symlink(String(process.pid), lock);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    const holder = await readlink(lock).catch(() => undefined);
    if (holder !== undefined && !isAlive(Number(holder))) await rm(lock, { force: true });
    return false;
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
