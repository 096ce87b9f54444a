import { onTestFinished } from 'vitest';
import { fromCaptured } from '../../src/capture/read.ts';
import type { Topology } from '../../src/index.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import type { LoadedRecord, RawRecord } from '../../src/kafka/raw-record.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { type EmbeddedOptions, EmbeddedRuntime } from '../../src/runtime/embedded/embedded-runtime.ts';
import { type ReplayOptions, replay } from '../../src/runtime/embedded/replay.ts';

type Settings = Record<string, string>;

export const START_TIME = 1_800_000_000_000;

/** A record with its key and value as text. */
export function asText({ key, value, ...rest }: RawRecord) {
  const text = (bytes: Uint8Array | null) => bytes && Buffer.from(bytes).toString();
  return { ...rest, key: text(key), value: text(value) as string };
}

/** Replays lines of a capture, and gives a function that returns what a topic got. */
export async function replayLines(
  topology: Topology,
  settings: Settings,
  lines: readonly object[],
  options?: ReplayOptions,
) {
  const written = [...(await replay(layOutFor(topology, { settings }), lines.map(fromCaptured), options))].map(asText);
  return (topic: string) => written.filter((record) => record.topic === topic);
}

/** The real runtime on an embedded broker that has `topics`, with their partition counts. It stops with the test. */
export function runEmbedded(
  topology: Topology,
  topics: Record<string, number>,
  options: EmbeddedOptions & { settings?: Settings } = {},
) {
  const runtime = new EmbeddedRuntime(layOutFor(topology, options), { startTime: START_TIME, ...options });
  const { broker } = runtime;
  for (const [name, partitions] of Object.entries(topics)) broker.ensureTopic(name, partitions);
  onTestFinished(() => runtime.stop().catch(() => {}));

  const put = (records: readonly LoadedRecord[]) => load(broker, records, runtime.now);
  return Object.assign(runtime, {
    put,
    /** Appends values to a partition, strings as they are and the rest as JSON, and processes them. */
    async send(
      topic: string,
      values: readonly unknown[],
      place: { partition?: number; timestamp?: number; key?: string } = {},
    ) {
      const { partition = 0, timestamp, key } = place;
      const bytes = (value: unknown) => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));
      put(
        values.map((value) => ({
          topic,
          partition,
          timestamp,
          key: key ? bytes(key) : null,
          value: value === null ? null : bytes(value),
          headers: [],
        })),
      );
      await runtime.settle();
    },
    records: (topic: string) => [...committedRecords(broker, topic)].map(asText),
    values: (topic: string) => [...committedRecords(broker, topic)].map((record) => asText(record).value),
  });
}
