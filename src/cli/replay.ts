import { type Command, Option } from 'commander';
import { type LoadedRecord, readCapture } from '../capture/read.ts';
import { type RawRecord, toCaptured } from '../capture/record.ts';
import { TailraceError } from '../errors.ts';
import { layOutFor } from '../runtime/application.ts';
import { replay } from '../runtime/replay.ts';
import { type TopologyFlags, topologyArgument, wholeNumber, withTopologyFlags } from './flags.ts';
import { loadTopology } from './load-topology.ts';
import { createLogger } from './logging.ts';
import { writeLines } from './output.ts';
import { showProgress, type Work } from './progress.ts';

/** A replay that is over sooner shows no progress. */
const QUIET_MS = 1000;

interface ReplayFlags extends TopologyFlags {
  readonly shuffle?: number;
}

export function replayCommand(program: Command): void {
  withTopologyFlags(program.command('replay'))
    .summary('run a topology over recorded input, with no broker')
    .description(
      'Runs a topology over captures, lets every timeout expire, and prints all that it wrote, as a capture.',
    )
    .argument(...topologyArgument())
    .argument('[capture...]', 'JSON Lines as kcat -C -J prints them, plain or gzipped')
    .addOption(
      new Option('--shuffle <seed>', 'interleave the partitions at random, whatever their timestamps').argParser(
        wholeNumber(Number.MIN_SAFE_INTEGER),
      ),
    )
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
    return replay(layout, captures.flat(), {
      shuffleSeed: flags.shuffle,
      logger,
      watch(progress) {
        current = () => ({ title: 'Replaying', ...progress() });
      },
    });
  }

  const written = await readAndReplay().finally(hideProgress);
  await writeLines(Array.from(written, (record) => JSON.stringify(toCaptured(record))));
}
