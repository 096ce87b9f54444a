import { createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Command } from 'commander';
import { toCaptured } from '../capture/record.ts';
import { messageOf, TailraceError } from '../errors.ts';
import { partitionsOf } from '../kafka/partition-name.ts';
import type { Admin } from '../kafka/port.ts';
import { type Range, readRange } from '../kafka/read-range.ts';
import { connectFor } from '../runtime/application.ts';
import { wholeNumber } from './flag-values.ts';
import { type ClusterFlags, clusterOptions, withClusterFlags, withLogFlags } from './flags.ts';
import { writeLines } from './output.ts';
import { showProgress } from './progress.ts';

interface CaptureFlags extends ClusterFlags {
  readonly output?: string;
  readonly last?: number;
}

export function captureCommand(program: Command): void {
  withLogFlags(withClusterFlags(program.command('capture')))
    .summary('record topics into a file, for replay')
    .description('Records the committed records that topics hold now. It joins no group, and changes nothing.')
    .argument('<topic...>', 'the topics, separated by spaces or commas')
    .option('-o, --output <file>', 'where to write; gzipped if it ends in .gz (default: standard output)')
    .option('--last <count>', 'only this many offsets from the end of each partition', wholeNumber(1))
    .addHelpText(
      'after',
      '\nExample:\n  tailrace capture shop.public.orders shop.transaction --brokers localhost:9092 -o shop.jsonl.gz',
    )
    .action(capture);
}

async function capture(names: readonly string[], flags: CaptureFlags): Promise<void> {
  const options = await clusterOptions(flags);
  const driver = await connectFor(options);
  const progress = { title: 'Capturing', done: 0, total: 0 };
  const hideProgress = showProgress(options.logger, () => progress);
  let count = 0;

  async function* lines(ranges: readonly Range[]): AsyncIterable<string> {
    for (const range of ranges) {
      for await (const { records, offsets } of readRange(driver, range)) {
        progress.done += offsets;
        count += records.length;
        if (records.length > 0) yield records.map((record) => JSON.stringify(toCaptured(record))).join('\n');
      }
    }
  }

  try {
    const ranges = await rangesOf(driver.admin, [...new Set(names.flatMap((name) => name.split(',')))], flags.last);
    progress.total = ranges.reduce((sum, { offset, end }) => sum + end - offset, 0);
    await (flags.output === undefined ? writeLines(lines(ranges)) : save(lines(ranges), flags.output));
    options.logger.info({ records: count }, 'Captured');
  } finally {
    hideProgress();
    await driver.close();
  }
}

async function rangesOf(admin: Admin, names: readonly string[], last = Number.POSITIVE_INFINITY): Promise<Range[]> {
  const places = (await admin.describeTopics(names)).flatMap((topic, i) => {
    if (topic) return partitionsOf(topic.name, topic.partitions);
    throw new TailraceError('TOPIC_MISSING', `The topic ${names[i]} does not exist. Check its name, and --brokers.`);
  });
  const [starts, ends] = await Promise.all([admin.listOffsets(places, 'start'), admin.listOffsets(places, 'end')]);
  return places.map((place, i) => ({ ...place, offset: Math.max(starts[i], ends[i] - last), end: ends[i] }));
}

/** The file gets its name only once it is whole. */
async function save(lines: AsyncIterable<string>, file: string): Promise<void> {
  const unfinished = `${file}.unfinished`;
  async function* text(): AsyncIterable<string> {
    for await (const line of lines) yield `${line}\n`;
  }
  try {
    const sink = createWriteStream(unfinished);
    await (file.endsWith('.gz') ? pipeline(text, createGzip(), sink) : pipeline(text, sink));
    await rename(unfinished, file);
  } catch (cause) {
    await rm(unfinished, { force: true });
    if (cause instanceof TailraceError) throw cause;
    throw new TailraceError('INVALID_USAGE', `The file ${file} cannot be written: ${messageOf(cause)}`, { cause });
  }
}
