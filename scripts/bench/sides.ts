import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installKafka, KAFKA_VERSION, QUIET_LOG } from '../servers/kafka-install.ts';
import { installConfluent } from '../support/confluent.ts';
import { cached } from '../support/install.ts';
import { run } from '../support/process.ts';
import { installPreviousRelease, PREVIOUS_RELEASE } from '../support/release.ts';
import { installRuntime, TAILRACE } from '../support/runtimes.ts';
import type { Workload } from './workload.ts';

export const SIDE_NAMES = ['peer', 'node', 'deno', 'confluent', 'previous'] as const;
export type SideName = (typeof SIDE_NAMES)[number];

export interface Placement {
  readonly broker: string;
  readonly appId: string;
  readonly stateDir: string;
  /** Left out for a topology that has no such setting. */
  readonly output?: string;
}

/** One of the programs that are compared. */
export interface Side {
  readonly name: SideName;
  readonly label: string;
  /** Whether it can keep standbys. */
  readonly standbys: boolean;
  commandLine(workload: Pick<Workload, 'topology' | 'prefix' | 'settings' | 'peer'>, placement: Placement): string[];
}

const PEER_SOURCES = ['Peer', 'ClicksPeer', 'DocumentsPeer', 'StandbyPeer'].map((name) =>
  fileURLToPath(new URL(`${name}.java`, import.meta.url)),
);
/** The fastest that were found for it. */
const PEER_JVM = ['-XX:+UseParallelGC', '-Xmx2g'];
const LABELS = {
  peer: `Kafka Streams ${KAFKA_VERSION.replace(/\.0$/, '')}`,
  node: 'tailrace',
  deno: 'tailrace on Deno',
  confluent: 'tailrace, confluent driver',
  previous: `tailrace ${PREVIOUS_RELEASE}`,
};

/** Installs or compiles what the side needs. */
export async function prepareSide(name: SideName, nodeFlags: readonly string[]): Promise<Side> {
  const commandLine = await (name === 'peer' ? peer() : tailrace(name, nodeFlags));
  return { name, label: LABELS[name], standbys: name !== 'confluent' && name !== 'previous', commandLine };
}

async function peer(): Promise<Side['commandLine']> {
  const libraries = await installKafka();
  const version = createHash('sha256')
    .update(Buffer.concat(PEER_SOURCES.map((file) => readFileSync(file))))
    .digest('hex')
    .slice(0, 12);
  const classes = await cached(`peer-${version}`, async (directory) => {
    await run('javac', ['-proc:none', '-cp', libraries, '-d', directory, ...PEER_SOURCES]);
  });
  return ({ topology, prefix, peer = ['Peer', topology] }, { broker, appId, stateDir, output = '' }) => [
    ...['java', ...PEER_JVM, QUIET_LOG, `-Dprefix=${prefix}`, '-cp', classes + delimiter + libraries],
    ...[...peer, broker, appId, stateDir, output],
  ];
}

async function tailrace(name: SideName, nodeFlags: readonly string[]): Promise<Side['commandLine']> {
  if (name === 'confluent') await installConfluent();
  const executable = name === 'previous' ? await installPreviousRelease() : TAILRACE;
  const runtime = name === 'deno' ? await installRuntime('deno') : [...(await installRuntime('node')), ...nodeFlags];
  return ({ topology, settings }, { broker, appId, stateDir, output }) => [
    ...[...runtime, executable, 'run', topology, '--brokers', broker, '--app-id', appId, '--state-dir', stateDir],
    ...(name === 'confluent' ? ['--driver', 'confluent'] : []),
    ...Object.entries({ ...settings, ...(output && { output }) }).flatMap((setting) => ['--set', setting.join('=')]),
  ];
}
