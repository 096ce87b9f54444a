import { type Command, Option } from 'commander';
import { readCapture } from '../capture/read.ts';
import { toCaptured } from '../capture/record.ts';
import { TailraceError } from '../errors.ts';
import { layOutFor } from '../runtime/application.ts';
import { replay } from '../runtime/replay.ts';
import { type TopologyFlags, topologyArgument, wholeNumber, withTopologyFlags } from './flags.ts';
import { loadTopology } from './load-topology.ts';
import { createLogger } from './logging.ts';
import { writeLines } from './output.ts';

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
  const records = (await Promise.all(files.map(readCapture))).flat();
  const written = await replay(layout, records, { shuffleSeed: flags.shuffle, logger: await createLogger(flags) });
  await writeLines(Array.from(written, (record) => JSON.stringify(toCaptured(record))));
}
