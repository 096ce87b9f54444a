import { createHash } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, TailraceError } from '../../errors.ts';
import type { PartitionOffset } from '../../kafka/port.ts';

const FORMAT_VERSION = 1;
const FILE_NAME = 'savepoint.json';

/** One partition's records. */
export interface SavedFile {
  readonly name: string;
  readonly records: number;
  readonly bytes: number;
  readonly sha256: string;
}

/** An internal topic: a changelog whole, or a shuffle from its committed offsets on. */
export interface SavedTopic {
  /** Without the application's prefix. */
  readonly name: string;
  readonly maxMessageBytes?: string;
  /** By partition. */
  readonly files: readonly SavedFile[];
}

export interface SavedOffset extends PartitionOffset {
  /** An input's. Without one, `topic` is a saved topic's name, and is read from the start of its copy. */
  readonly topicId?: string;
  /** The operators whose state goes with this offset. */
  readonly operators: readonly string[];
}

/** What a savepoint holds. It is written last, so a directory without one is no savepoint. */
export interface Manifest {
  readonly appId: string;
  readonly createdAt: string;
  readonly topics: readonly SavedTopic[];
  readonly offsets: readonly SavedOffset[];
}

export type ReportProgress = (title: string, done: number, total: number) => void;

export function damaged(problem: string, cause?: unknown): TailraceError {
  return new TailraceError('INVALID_SAVEPOINT', `${problem} Use another copy, or create the savepoint again.`, {
    cause,
  });
}

export function totalOf({ topics }: Manifest, field: 'records' | 'bytes'): number {
  return topics.flatMap(({ files }) => files).reduce((sum, file) => sum + file[field], 0);
}

export function writeManifest(directory: string, manifest: Manifest): Promise<void> {
  const text = JSON.stringify({ format: FORMAT_VERSION, ...manifest, sha256: checksumOf(manifest) }, null, 2);
  return writeFile(join(directory, FILE_NAME), `${text}\n`, { flush: true });
}

export async function readManifest(directory: string): Promise<Manifest> {
  const path = join(directory, FILE_NAME);
  const { format, sha256, ...manifest } = await readFile(path, 'utf8')
    .then((text) => ({ ...JSON.parse(text) }))
    .catch((cause) => {
      throw damaged(`${directory} holds no finished savepoint: ${messageOf(cause)}.`, cause);
    });
  if (format > FORMAT_VERSION) {
    const problem = `The savepoint is in format ${format}, and this tailrace reads format ${FORMAT_VERSION}.`;
    throw new TailraceError('UNSUPPORTED_FORMAT', `${problem} Upgrade tailrace.`);
  }
  if (format !== FORMAT_VERSION || sha256 !== checksumOf(manifest))
    throw damaged(`${path} does not match its checksum.`);
  return manifest;
}

function checksumOf(manifest: Manifest): string {
  return createHash('sha256').update(JSON.stringify(manifest)).digest('hex');
}
