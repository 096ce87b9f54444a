import process from 'node:process';
import { Command } from 'commander';
import { hasCode, messageOf } from '../src/errors.ts';
import { serve, TIMEOUT_MS } from './demo/serve.ts';
import { ANY_PORT, openStage, type Stage } from './demo/stage.ts';
import { tour } from './demo/tour.ts';

const USUAL_PORT = '8080';

const options = new Command('npm run demo --')
  .description('Puts a recorded change stream back together, with no server.')
  .option('--serve', 'keep going at a pace one can watch, with the dashboard')
  .option('--http <host:port>', `where to serve it (default: ${USUAL_PORT}, or else any free port)`)
  .parse(process.argv)
  .opts<{ serve?: boolean; http?: string }>();

async function open(): Promise<Stage> {
  if (!options.serve) return openStage(options.http ?? ANY_PORT);
  return openStage(options.http ?? USUAL_PORT, TIMEOUT_MS).catch((error) => {
    if (options.http === undefined && hasCode(error, 'LISTEN_FAILED')) return openStage(ANY_PORT, TIMEOUT_MS);
    throw error;
  });
}

function untilInterrupted(): AbortSignal {
  const interrupted = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupted.abort());
  return interrupted.signal;
}

try {
  const stage = await open();
  const show = options.serve ? serve(stage, untilInterrupted()) : tour(stage);
  await Promise.race([show, stage.instance.finished]).finally(stage.close);
} catch (error) {
  console.error(messageOf(error));
  process.exit(1);
}
