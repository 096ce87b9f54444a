import process from 'node:process';
import { Command, CommanderError } from 'commander';
import { isUsageError, TailraceError } from '../errors.ts';
import { manifest } from '../manifest.ts';
import { captureCommand } from './capture.ts';
import { describeCommand } from './describe.ts';
import { initCommand } from './init.ts';
import { replayCommand } from './replay.ts';
import { resetCommand } from './reset.ts';
import { runCommand } from './run.ts';
import { savepointCommand } from './savepoint.ts';

const program = new Command('tailrace').description(manifest.description).version(manifest.version).exitOverride();
const commands = [
  initCommand,
  runCommand,
  replayCommand,
  describeCommand,
  captureCommand,
  resetCommand,
  savepointCommand,
];
for (const define of commands) define(program);

/** Prints what went wrong, and returns the exit code. A stack trace is shown only where it points into user code or at a bug. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (!(error instanceof TailraceError)) {
    console.error('tailrace: unexpected failure:', error);
    return 1;
  }
  console.error(`tailrace: ${error.message} [${error.code}]`);
  if (error.code === 'PROCESSING_FAILED' && error.cause instanceof Error) console.error(userFrames(error.cause));
  return isUsageError(error) ? 2 : 1;
}

function userFrames({ stack = '' }: Error): string {
  const frames = stack.split('\n').filter((line) => /^\s+at /.test(line));
  const firstOfRxjs = frames.findIndex((frame) => /[/\\]rxjs[/\\]/.test(frame));
  return frames.slice(0, firstOfRxjs > 0 ? firstOfRxjs : undefined).join('\n');
}

// A reader such as `head` that has seen enough is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : report(error)));

const code = await program.parseAsync(process.argv).then(() => 0, report);
// Whatever a user's topology left open must not keep the process alive, but all output has to get out.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
);
process.exit(code);
