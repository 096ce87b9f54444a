import type { Share, TopicPartition } from '../port.ts';
import { byTopic } from './grouping.ts';
import { Reader, Writer } from './library.ts';

// Version 0 of what Kafka's own consumers tell each other, so that its tools can show members and lag.
// Later versions only add fields at the end.

export const PROTOCOL_TYPE = 'consumer';

export function encodeSubscription(topics: readonly string[], userData: Buffer): Buffer {
  return Writer.create()
    .appendInt16(0)
    .appendArray([...topics], (writer, topic) => writer.appendString(topic, false), false, false)
    .appendBytes(userData, false).buffer;
}

export function userDataOf(subscription: Buffer): Buffer {
  const reader = Reader.from(subscription).skip(2);
  reader.readArray(() => reader.readString(false), false, false);
  return reader.readBytes(false);
}

export function encodeAssignment(share: Share): Buffer {
  const topics = byTopic(share.partitions, ({ partition }) => partition);
  const writer = Writer.create().appendInt16(0).appendInt32(topics.length);
  for (const { name, partitions } of topics) {
    writer.appendString(name, false).appendInt32(partitions.length);
    for (const partition of partitions) writer.appendInt32(partition);
  }
  return writer.appendBytes(share.userData ?? null, false).buffer;
}

export function decodeAssignment(assignment: Buffer): Share {
  if (assignment.length === 0) return { partitions: [] };
  const reader = Reader.from(assignment).skip(2);
  const readTopic = (): TopicPartition[] => {
    const topic = reader.readString(false);
    return reader.readArray(() => ({ topic, partition: reader.readInt32() }), false, false);
  };
  const partitions = reader.readArray(readTopic, false, false).flat();
  const userData = reader.readNullableBytes(false);
  return { partitions, userData: userData?.length ? userData : undefined };
}
