import process from 'node:process';
import type { Command } from 'commander';
import { TailraceError } from '../errors.ts';
import type { HttpServer } from '../http/server.ts';
import type { Logger } from '../logger.ts';
import { Application, start } from '../runtime/application.ts';
import type { InstanceView } from '../runtime/view.ts';
import { type RunFlags, startOptions, topologyArgument, withRunFlags } from './flags.ts';
import { loadTopology } from './load-topology.ts';
import { showProgress, type Work } from './progress.ts';

export function runCommand(program: Command): void {
  withRunFlags(program.command('run'))
    .summary('run a topology on Kafka')
    .description(
      'Runs a topology on Kafka until SIGTERM or SIGINT, and then hands its tasks over and leaves its group.',
    )
    .argument(...topologyArgument())
    .addHelpText(
      'after',
      '\nExample:\n  tailrace run balances --brokers localhost:9092 --set input=payments --http 8080',
    )
    .action(run);
}

async function run(name: string, flags: RunFlags): Promise<void> {
  const stopRequested = new Promise<string>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(signal));
  });
  const topology = await loadTopology(name);
  const options = await startOptions(flags);
  const { logger } = options;
  const stopping = stopRequested.then((signal) => logger.info({ signal }, 'Stopping'));
  const http = await openHttp(flags, logger);

  // Until a broker has answered there is nothing to commit and no group to leave, so a signal need not wait for one.
  const application = await Promise.race([start(topology, { ...options, advertise: http?.advertise }), stopping]);
  if (application) {
    const instance = Application.viewOf(application);
    http?.attach(instance);
    const hideProgress = showProgress(logger, () => restoring(instance));
    void stopping.then(() => application.stop()).catch(() => {});
    await application.finished.finally(hideProgress);
  }
  await http?.close();
  logger.info({}, 'Stopped');
}

async function openHttp({ http, advertise }: RunFlags, logger: Logger): Promise<HttpServer | undefined> {
  if (http === undefined) {
    if (advertise === undefined) return undefined;
    throw new TailraceError('INVALID_USAGE', '--advertise names a server that only --http starts. Give both.');
  }
  const { serveHttp } = await import('../http/server.ts');
  const server = await serveHttp(http, { advertise });
  logger.info({ url: server.url }, 'Serving HTTP');
  if (!server.advertise) logger.warn({}, 'Without --advertise, other instances cannot forward queries to this one');
  return server;
}

function restoring(instance: InstanceView): Work | undefined {
  const restores = instance.restoring;
  const sum = (field: 'done' | 'total'): number => restores.reduce((total, store) => total + store[field], 0);
  return { title: 'Restoring state', done: sum('done'), total: sum('total') };
}
