import { type Command, Option } from 'commander';
import { readCapture } from '../capture/read.ts';
import { toCaptured } from '../capture/record.ts';
import { TailraceError } from '../errors.ts';
import type { LoadedRecord, RawRecord } from '../kafka/raw-record.ts';
import type { Logger } from '../logger.ts';
import { layOutFor } from '../runtime/application.ts';
import { replay } from '../runtime/embedded/replay.ts';
import type { Layout } from '../runtime/plan/layout.ts';
import { wholeNumber } from './flag-values.ts';
import { type TopologyFlags, topologyArgument, withTopologyFlags } from './flags.ts';
import { loadTopology } from './load-topology.ts';
import { createLogger } from './logging.ts';
import { writeLines } from './output.ts';
import { showProgress, type Work } from './progress.ts';

/** A replay that is over sooner shows no progress. */
const QUIET_MS = 1000;

interface ReplayFlags extends TopologyFlags {
  readonly shuffle?: number;
  readonly instances: number;
}

export function replayCommand(program: Command): void {
  withTopologyFlags(program.command('replay'))
    .summary('run a topology over recorded input, with no broker')
    .description(
      'Runs a topology over captures, lets every timeout expire, and prints all that it wrote, as a capture. ' +
        'Sinks, such as MongoDB or Delta, write to their real targets.',
    )
    .argument(...topologyArgument())
    .argument('[capture...]', 'JSON Lines as kcat -C -J prints them, plain or gzipped; - is standard input')
    .addOption(
      new Option('--shuffle <seed>', 'interleave the partitions at random, whatever their timestamps').argParser(
        wholeNumber(Number.MIN_SAFE_INTEGER),
      ),
    )
    .addOption(new Option('--instances <count>', 'share the tasks among so many').argParser(wholeNumber(1)).default(1))
    .addHelpText('after', '\nExample:\n  tailrace replay balances payments.jsonl --set input=payments')
    .action(replayFiles);
}

async function replayFiles(name: string, files: readonly string[], flags: ReplayFlags): Promise<void> {
  const layout = layOutFor(await loadTopology(name), { appId: flags.appId, settings: flags.set });
  if (files.length === 0 && !layout.nodes.some(({ kind }) => kind === 'source-connector')) {
    throw new TailraceError(
      'INVALID_USAGE',
      `The topology reads topics, so name a capture: tailrace replay ${name} FILE`,
    );
  }
  const logger = await createLogger(flags);
  let current = (): Work | undefined => undefined;
  const noticeable = Date.now() + QUIET_MS;
  const hideProgress = showProgress(logger, () => (Date.now() < noticeable ? undefined : current()));

  async function readAndReplay(): Promise<Iterable<RawRecord>> {
    const captures: LoadedRecord[][] = [];
    for (const file of files) {
      const report = (done: number, total: number): void => {
        current = () => ({ title: `Reading ${file}`, done, total });
      };
      captures.push(await readCapture(file, report));
    }
    const records = captures.flat();
    warnOfUnreadTopics(layout, records, logger);
    return replay(layout, records, {
      shuffleSeed: flags.shuffle,
      instances: flags.instances,
      logger,
      watch(progress) {
        current = () => ({ title: 'Replaying', ...progress() });
      },
    });
  }

  const written = await readAndReplay().finally(hideProgress);
  await writeLines(Array.from(written, (record) => JSON.stringify(toCaptured(record))));
}

/** A misspelt topic, in a setting or in a line written by hand, would otherwise lose records in silence. */
function warnOfUnreadTopics({ nodes }: Layout, records: readonly LoadedRecord[], logger: Logger): void {
  const read = new Set(nodes.filter(({ kind }) => kind === 'source').map(({ name }) => name));
  const unread = new Map<string, number>();
  for (const { topic } of records) if (!read.has(topic)) unread.set(topic, (unread.get(topic) ?? 0) + 1);
  for (const [topic, count] of unread)
    logger.warn({ topic, records: count }, 'The topology does not read this topic of the capture');
}
