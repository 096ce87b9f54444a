import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterExit } from './after-exit.ts';

export const ROOT: string = fileURLToPath(new URL('../..', import.meta.url));
export const CACHE: string = join(ROOT, '.cache');

export interface Scratch {
  readonly path: string;
  remove(): void;
}

/** A new directory that is removed when this process ends, if not before. */
export function scratchDirectory(name: string): Scratch {
  const path = mkdtempSync(join(tmpdir(), `tailrace-${name}-`));
  // The pause lets a server that still writes there be killed first.
  const cancel = afterExit('sleep 1; rm -rf -- "$1"', path);
  return {
    path,
    remove(): void {
      rmSync(path, { recursive: true, force: true, maxRetries: 3 });
      cancel();
    },
  };
}
