import { canonicalProperties, invalidProperty } from '../client-config.ts';
import type { ConnectOptions } from '../port.ts';

/** For every client, unless the user says otherwise. */
const DEFAULTS = {
  'client.id': 'tailrace',
  // A frozen broker keeps its connections open, so only these get a client away from it.
  'socket.timeout.ms': '10000',
  'socket.connection.setup.timeout.ms': '5000',
  'reconnect.backoff.max.ms': '1000',
  'retry.backoff.ms': '10',
  'topic.metadata.propagation.max.ms': '2000',
  'compression.type': 'lz4',
  // Batches are as the caller made them: `send` flushes each one whole, and the broker judges its size.
  'linger.ms': '1000',
  'batch.size': '100000000',
  'batch.num.messages': '1000000',
  'message.max.bytes': '100000000',
  'queue.buffering.max.messages': '0',
  'fetch.wait.max.ms': '100',
  'fetch.queue.backoff.ms': '10',
  // Each partition has a queue of its own. librdkafka weighs only the values in it, and lets a whole fetch overshoot
  // the limit, which may be ten times its size once it is decompressed.
  'queued.max.messages.kbytes': '1024',
  'queued.min.messages': '5000',
  'max.partition.fetch.bytes': '131072',
  'check.crcs': 'true',
};

/** What exactly-once rests on. Files shared with other tools often hold these, so the same value is accepted. */
const FIXED = {
  acks: 'all',
  'isolation.level': 'read_committed',
  'enable.auto.commit': 'false',
  'enable.partition.eof': 'true',
  'auto.offset.reset': 'error',
  'allow.auto.create.topics': 'false',
  'delivery.report.only.error': 'false',
  'group.protocol': 'classic',
  // The only one of librdkafka's assignors that gives a member the same partitions of each topic.
  'partition.assignment.strategy': 'range',
};

/** Set for each client by the driver, or taken by the add-on for something other than a property. */
const RESERVED =
  /^(group\.(instance\.)?id|transactional\.id|(session\.timeout|heartbeat\.interval)\.ms|auto\.commit\.enable|topic|partition|test\..*|.*_cb)$/;
const SECRET = /password|passphrase|secret|\.key\.(pem|location)$|^sasl\.oauthbearer\.(config|extensions)$|jaas/;

/** The user's librdkafka properties over the driver's own. librdkafka itself refuses those that it does not know. */
export function clientProperties(options: ConnectOptions): Record<string, string> {
  const given = canonicalProperties(options);
  if (given.get('acks') === '-1') given.delete('acks');
  for (const [name, value] of Object.entries({ ...FIXED, 'enable.idempotence': 'true' })) {
    if ((given.get(name) ?? value).toLowerCase() !== value)
      throw invalidProperty(name, `must be ${value} for exactly-once`);
    given.delete(name);
  }
  for (const name of given.keys()) {
    if (RESERVED.test(name)) throw invalidProperty(name, 'is for tailrace to set. Remove it');
  }
  return { ...DEFAULTS, ...Object.fromEntries(given), ...FIXED, 'bootstrap.servers': options.brokers.join() };
}

export function secretsOf({ clientConfig = {} }: ConnectOptions): string[] {
  return Object.entries(clientConfig).flatMap(([name, value]) => (SECRET.test(name) && value ? [value] : []));
}
