import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';

/**
 * Runs a shell script, with `argument` as `$1`, once this process has ended. Returns a function that cancels it.
 *
 * An exit handler would miss a signal or a terminated test worker. A shell that waits for our pipe to close does not.
 */
export function afterExit(script: string, argument: string): () => void {
  const shell = spawn('sh', ['-c', `read _; ${script}`, 'sh', argument], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  shell.unref();
  (shell.stdin as Socket).unref?.();
  return () => void shell.kill('SIGKILL');
}
