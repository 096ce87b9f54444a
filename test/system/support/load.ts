import { randomBytes } from 'node:crypto';
import { Admin, Producer } from '@platformatic/kafka';
import { headersOf, type Line, recording } from '../../../scripts/support/recordings.ts';

// The library needs this, and Node 20 lacks it.
// @ts-expect-error
Promise.withResolvers ??= () => {
  const resolvers = {};
  const promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return { ...resolvers, promise };
};

const REQUEST_BYTES = 500_000;
/** The library's encoder garbles a timestamp that is this far from the first of its batch. */
const TIME_SPAN_MS = 2 ** 30;
const CLIENT = { clientId: 'tailrace-tests', retries: 200, retryDelay: 100 };

/** A name for a topic, a prefix or an application that no other test on the shared broker has. */
export function uniqueName(stem: string) {
  return `${stem}-${randomBytes(4).toString('hex')}`;
}

/** Creates those of the topics that are missing, each with its number of partitions. */
export async function createTopics(
  brokers: readonly string[],
  partitions: Readonly<Record<string, number>>,
  config: Readonly<Record<string, string>> = {},
) {
  const admin = new Admin({ ...CLIENT, bootstrapBrokers: [...brokers] });
  try {
    const existing = await admin.listTopics();
    const topics = Object.entries(partitions)
      .filter(([topic]) => !existing.includes(topic))
      .map(([topic, partitions]) => ({ topic, partitions, replicas: -1 }));
    const configs = Object.entries(config).map(([name, value]) => ({ name, value }));
    if (topics.length > 0) await admin.createTopics({ topics, configs });
  } finally {
    await admin.close();
  }
}

/**
 * Writes capture lines in order to topics that exist, with their partitions, times, headers and bytes. Like Kafka
 * Connect it uses no transaction, and it shares no code with tailrace's own writer.
 */
export async function produce(brokers: readonly string[], lines: readonly Line[]) {
  const producer = new Producer({ ...CLIENT, bootstrapBrokers: [...brokers], idempotent: true });
  try {
    for (const messages of requests(lines)) await producer.send({ messages });
  } finally {
    await producer.close();
  }
}

/**
 * Creates the topics of `test/captures/<name>`, or of the given lines, and fills them. Each topic's name gets `prefix`
 * in front, and it has as many partitions as its records need. Gives the names.
 */
export async function loadCapture(brokers: readonly string[], capture: string | readonly Line[], prefix = '') {
  const original = typeof capture === 'string' ? recording(capture) : capture;
  const lines = original.map((line) => ({ ...line, topic: prefix + line.topic }));
  await createTopics(brokers, partitionCounts(lines));
  await produce(brokers, lines);
  return Object.keys(partitionCounts(lines));
}

export function partitionCounts(lines: readonly Line[]) {
  const counts: Record<string, number> = {};
  for (const { topic, partition } of lines) counts[topic] = Math.max(counts[topic] ?? 0, partition + 1);
  return counts;
}

function* requests(lines: readonly Line[]) {
  let messages: ReturnType<typeof messageOf>[] = [];
  let bytes = 0;
  for (const message of lines.map(messageOf)) {
    const fields = [message.key, message.value, ...[...message.headers].flat()];
    const size = fields.reduce((sum, field) => sum + (field?.length ?? 0) + 10, 0);
    const span = Math.abs(Number(message.timestamp - (messages[0] ?? message).timestamp));
    if (messages.length > 0 && (bytes + size > REQUEST_BYTES || span >= TIME_SPAN_MS)) {
      yield messages;
      [messages, bytes] = [[], 0];
    }
    messages.push(message);
    bytes += size;
  }
  if (messages.length > 0) yield messages;
}

function messageOf(line: Line) {
  const bytes = (text: string | null) => (text === null ? undefined : Buffer.from(text, line.encoding));
  return {
    topic: line.topic,
    partition: line.partition,
    timestamp: BigInt(line.ts ?? Date.now()),
    headers: new Map(headersOf(line).map(([name, value]) => [Buffer.from(name), value as Buffer])),
    key: bytes(line.key),
    value: bytes(line.payload),
  };
}
