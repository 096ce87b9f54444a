import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { scratchDirectory } from '../support/paths.ts';
import { freePort, LOOPBACK } from '../support/ports.ts';
import { Child, run } from '../support/process.ts';
import { formatProperties, installKafka, type Properties, QUIET_LOG } from './kafka-install.ts';
import { QUICK_JVM, Server, START_TIMEOUT } from './server.ts';

/** One node of a cluster: its `node.id`, counted from 1, and its plaintext listener. */
export type Broker = Server & { readonly id: number; readonly address: string };

export interface KafkaOptions {
  readonly brokers?: 1 | 3;
  /** Broker properties, over the defaults. */
  readonly config?: Properties;
  /** Of each broker, as `-Xmx` takes it. */
  readonly heap?: string;
  /** Listeners beside the plaintext one, by name. Each gets a free port on every broker. */
  readonly listeners?: Readonly<Record<string, 'PLAINTEXT' | 'SSL' | 'SASL_PLAINTEXT' | 'SASL_SSL'>>;
  /** More arguments for `kafka-storage format`, such as `--add-scram`. */
  readonly formatArgs?: readonly string[];
  /** Replaces the JVM options that trade peak speed for a quick start. */
  readonly jvmOptions?: readonly string[];
}

export interface KafkaCluster {
  /** The plaintext listeners, each as `host:port`. */
  readonly brokers: readonly string[];
  /** The same, joined by commas. */
  readonly bootstrap: string;
  readonly nodes: readonly Broker[];
  /** The addresses of one of the extra listeners. */
  listener(name: string): string[];
  /** Kills every broker and deletes the data. That also happens when this process ends. */
  stop(): Promise<void>;
}

/** For a broker under load. It frees the disk of deleted topics at once, and is prompt to end a timed-out transaction. */
export const FULL_SPEED: KafkaOptions = {
  heap: '1g',
  jvmOptions: [],
  config: { 'log.segment.delete.delay.ms': 0, 'transaction.abort.timed.out.transaction.cleanup.interval.ms': 500 },
};

/** Starts a KRaft cluster on free loopback ports. Every node is a controller too, so three survive losing any one. */
export async function startKafka(options: KafkaOptions = {}): Promise<KafkaCluster> {
  const { brokers: size = 1, heap = '512m', jvmOptions = QUICK_JVM, formatArgs = [] } = options;
  const common = [QUIET_LOG, '-cp', await installKafka()];
  const protocols = { PLAINTEXT: 'PLAINTEXT', CONTROLLER: 'PLAINTEXT', ...options.listeners };
  const addresses = await Promise.all(Array.from({ length: size }, () => freeAddresses(Object.keys(protocols))));
  const scratch = scratchDirectory('kafka');
  const configFile = (id: number): string => join(scratch.path, `${id}.properties`);
  const nodes = addresses.map(({ PLAINTEXT }, index) => {
    const javaArgs = [`-Xmx${heap}`, ...jvmOptions, ...common, 'kafka.Kafka', configFile(index + 1)];
    const server = new Server({
      spawn: () => new Child('java', javaArgs),
      ready: (child) => child.waitForOutput(/Kafka Server started/, START_TIMEOUT),
    });
    return Object.assign(server, { id: index + 1, address: PLAINTEXT });
  });

  // In hex, since an id that began with a dash would be read as a flag.
  const clusterId = `${randomBytes(11).toString('hex').slice(1)}A`;
  const format = async ({ id }: Broker): Promise<void> => {
    const { CONTROLLER: _, ...advertised } = addresses[id - 1];
    const properties = {
      'node.id': id,
      'log.dirs': join(scratch.path, `${id}.data`),
      listeners: list(addresses[id - 1], '://'),
      'advertised.listeners': list(advertised, '://'),
      'listener.security.protocol.map': list(protocols, ':'),
      'controller.quorum.voters': addresses.map(({ CONTROLLER }, index) => `${index + 1}@${CONTROLLER}`).join(),
      ...defaults(size),
      ...options.config,
    };
    await writeFile(configFile(id), formatProperties(properties));
    const tool = ['kafka.tools.StorageTool', 'format', '-t', clusterId, '-c', configFile(id), ...formatArgs];
    await run('java', [...QUICK_JVM, ...common, ...tool]);
  };
  const stop = async (): Promise<void> => {
    await Promise.all(nodes.map((node) => node.kill()));
    scratch.remove();
  };

  try {
    await Promise.all(nodes.map(format));
    await Promise.all(nodes.map((node) => node.start()));
  } catch (error) {
    await stop();
    throw error;
  }
  const listener = (name: string): string[] => addresses.map((node) => node[name]);
  return { brokers: listener('PLAINTEXT'), bootstrap: listener('PLAINTEXT').join(), nodes, listener, stop };
}

function defaults(size: number): Properties {
  const quorum = Math.ceil(size / 2);
  return {
    'process.roles': 'broker,controller',
    'controller.listener.names': 'CONTROLLER',
    'inter.broker.listener.name': 'PLAINTEXT',
    'default.replication.factor': size,
    'min.insync.replicas': quorum,
    'offsets.topic.replication.factor': size,
    'offsets.topic.num.partitions': size,
    'transaction.state.log.replication.factor': size,
    'transaction.state.log.min.isr': quorum,
    'transaction.state.log.num.partitions': size,
    'share.coordinator.state.topic.replication.factor': size,
    'share.coordinator.state.topic.min.isr': quorum,
    'auto.create.topics.enable': false,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    // A killed broker is replaced as leader, and may register again, only once its session has ended.
    'broker.session.timeout.ms': 6000,
    'broker.heartbeat.interval.ms': 500,
    // Captures keep the times at which they were recorded.
    'log.retention.ms': -1,
    'log.message.timestamp.after.max.ms': '9223372036854775807',
    'log.cleaner.dedupe.buffer.size': 16 * 1024 * 1024,
  };
}

async function freeAddresses(names: readonly string[]): Promise<Record<string, string>> {
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, `${LOOPBACK}:${await freePort()}`])));
}

function list(entries: Readonly<Record<string, string>>, separator: string): string {
  return Object.entries(entries)
    .map((entry) => entry.join(separator))
    .join();
}
