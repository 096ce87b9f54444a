import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { fromCaptured } from '../../src/capture/read.ts';
import { toCaptured } from '../../src/capture/record.ts';
import type { EmbeddedBroker } from '../../src/kafka/embedded/broker.ts';
import { committedRecords, load } from '../../src/kafka/embedded/contents.ts';
import { PartitionLog } from '../../src/kafka/embedded/log.ts';
import { APP_ID } from './application.ts';

export function put(broker: EmbeddedBroker, lines: readonly object[]) {
  load(broker, lines.map(fromCaptured), 0);
}

function contentsOf(broker: EmbeddedBroker) {
  const topics = [...broker.topics].map(([name, { id, config, logs }]) => ({
    name,
    id,
    config,
    bounds: logs.map(({ start, end }) => ({ start, end })),
    records: [...committedRecords(broker, name)].map(toCaptured),
  }));
  return { topics, offsets: [...broker.group(APP_ID).offsets] };
}

/** Saves all that Kafka would hold: topics with their ids and records, and the group's offsets. */
export function saveCluster(broker: EmbeddedBroker, file: string) {
  writeFileSync(file, gzipSync(JSON.stringify(contentsOf(broker))));
}

/** A topic that is `emptied` keeps its id and its offsets. */
export function loadCluster(broker: EmbeddedBroker, file: string, emptied = (_topic: string) => false) {
  const { topics, offsets }: ReturnType<typeof contentsOf> = JSON.parse(gunzipSync(readFileSync(file)).toString());
  for (const { name, id, config, bounds, records } of topics) {
    const logs = bounds.map(() => new PartitionLog());
    broker.topics.set(name, { id, config, logs });
    if (!emptied(name)) put(broker, records);
    for (const [partition, log] of logs.entries()) Object.assign(log, bounds[partition]);
  }
  for (const [place, offset] of offsets) broker.group(APP_ID).offsets.set(place, offset);
}
