import { TailraceError } from '../../errors.ts';
import type { EmbeddedBroker } from '../../kafka/embedded/broker.ts';
import { committedRecords, load } from '../../kafka/embedded/contents.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import type { LoadedRecord, RawRecord } from '../../kafka/raw-record.ts';
import { seededRandom } from '../../random.ts';
import type { Tuning } from '../environment.ts';
import { type Layout, outputsOf } from '../plan/layout.ts';
import { type EmbeddedOptions, EmbeddedRuntime } from './embedded-runtime.ts';

export interface ReplayOptions extends EmbeddedOptions {
  /** Interleaves the partitions at random, whatever their timestamps. */
  readonly shuffleSeed?: number;
  /** Is handed a function that tells how many of the input's offsets have been processed. */
  watch?(progress: () => { done: number; total: number }): void;
}

/** Runs a topology over recorded input until every timeout has expired, and returns all that it wrote. */
export async function replay(
  layout: Layout,
  records: readonly LoadedRecord[],
  options: ReplayOptions = {},
): Promise<Iterable<RawRecord>> {
  const { shuffleSeed } = options;
  const runtime = new EmbeddedRuntime(layout, {
    ...options,
    rank: shuffleSeed === undefined ? undefined : randomRank(shuffleSeed),
  });
  const { broker } = runtime;
  const outputs = [...outputsOf(layout).keys()];
  const sources = [...layout.inputs.values()].filter(({ kind }) => kind === 'source').map(({ topic }) => topic);
  load(
    broker,
    records.filter(({ topic }) => sources.includes(topic)),
    runtime.now,
  );

  // A table without changes leaves no trace in a capture.
  const wanted = sources.filter((topic) => !outputs.includes(topic));
  const absent = wanted.filter((topic) => !broker.topics.has(topic));
  if (records.length > 0 && absent.length > 0 && absent.length === wanted.length) {
    const present = [...new Set(records.map(({ topic }) => topic))].join(', ');
    throw new TailraceError(
      'TOPIC_MISSING',
      `The capture has none of the input topics (${absent.join(', ')}). It has ${present}.`,
    );
  }
  for (const topic of absent) {
    options.logger?.warn({ topic }, 'The capture has no records of this input topic');
    broker.ensureTopic(topic, 1);
  }

  options.watch?.(() => progressOf(broker, layout.appId, wanted));
  try {
    await runtime.endInput();
  } finally {
    await runtime.stop();
  }
  return outputs.flatMap((topic) => [...committedRecords(broker, topic)]);
}

function progressOf(broker: EmbeddedBroker, appId: string, topics: readonly string[]): { done: number; total: number } {
  const { offsets } = broker.group(appId);
  const progress = { done: 0, total: 0 };
  for (const topic of topics) {
    for (const [partition, log] of broker.topic(topic).logs.entries()) {
      progress.done += Math.max((offsets.get(partitionName({ topic, partition }))?.offset ?? 0) - log.first, 0);
      progress.total += log.end - log.first;
    }
  }
  return progress;
}

/** Each partition goes at a pace of its own, which changes now and then, so that some run far ahead of others. */
function randomRank(seed: number): Tuning['rank'] {
  const random = seededRandom(seed);
  const runners = new Map<string, { rank: number; pace: number }>();
  return (place) => {
    const runner = runners.get(partitionName(place)) ?? { rank: 0, pace: 0 };
    runners.set(partitionName(place), runner);
    if (runner.pace === 0 || random() < 0.02) runner.pace = 1000 ** random();
    runner.rank += runner.pace * random();
    return runner.rank;
  };
}
