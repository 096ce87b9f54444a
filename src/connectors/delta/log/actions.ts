import { parseExact, stringifyExact } from '../../../codecs/exact-json.ts';
import { messageOf, TailraceError } from '../../../errors.ts';
import type { Storage } from '../storage/port.ts';

/** Commits give a long as a number where it fits, checkpoints always as a bigint. */
type Long = number | bigint;
type Properties = Readonly<Record<string, string | null>>;

export interface Protocol {
  readonly minReaderVersion: number;
  readonly minWriterVersion: number;
  readonly readerFeatures?: readonly string[] | null;
  readonly writerFeatures?: readonly string[] | null;
}

export interface Metadata {
  readonly id: string;
  readonly format: { readonly provider: string; readonly options?: Properties | null };
  readonly schemaString: string;
  readonly partitionColumns: readonly string[];
  readonly configuration?: Properties | null;
  readonly createdTime?: Long | null;
}

export interface AddFile {
  /** URI-encoded. */
  readonly path: string;
  readonly partitionValues: Properties;
  readonly size: Long;
  readonly modificationTime: Long;
  /** False when the rows only moved here from other files, as in a compaction. */
  readonly dataChange: boolean;
  readonly stats?: string | null;
}

export interface RemoveFile {
  readonly path: string;
  readonly dataChange: boolean;
  readonly deletionTimestamp?: Long | null;
  readonly extendedFileMetadata?: boolean | null;
  readonly partitionValues?: Properties | null;
  readonly size?: Long | null;
}

/** How far a writer has got. Ours have no `lastUpdated`, so that no retention setting expires them. */
export interface Txn {
  readonly appId: string;
  readonly version: Long;
}

/** One line of a commit, or one row of a checkpoint. */
export interface Action {
  readonly protocol?: Protocol | null;
  readonly metaData?: Metadata | null;
  readonly add?: AddFile | null;
  readonly remove?: RemoveFile | null;
  readonly txn?: Txn | null;
  readonly commitInfo?: Readonly<Record<string, unknown>>;
}

export const LOG_FOLDER = '_delta_log';

export function logPath(version: number, extension: string = 'json'): string {
  return `${LOG_FOLDER}/${String(version).padStart(20, '0')}.${extension}`;
}

/** Undefined if the log has no such commit: not yet, or no longer. */
export async function readCommit(storage: Storage, version: number): Promise<Action[] | undefined> {
  const lines = (await storage.read(logPath(version)))?.toString().split('\n');
  try {
    return lines?.filter((line) => line.trim()).map((line) => parseExact(line) as Action);
  } catch (cause) {
    const message = `Commit ${version} of the Delta table ${storage.location} is not valid JSON: ${messageOf(cause)}`;
    throw new TailraceError('UNREADABLE', message, { cause });
  }
}

/** False if another writer took that version first. */
export async function writeCommit(storage: Storage, version: number, actions: readonly Action[]): Promise<boolean> {
  const bytes = Buffer.from(actions.map((action) => `${stringifyExact(action)}\n`).join(''));
  if (await storage.create(logPath(version), bytes)) return true;
  // A network file system that repeats a request can report our own commit as a rival's.
  return (await storage.read(logPath(version)))?.equals(bytes) ?? false;
}

/** Where a data file is, within its table. */
export function pathOf(file: { readonly path: string }): string {
  const path = decodeURIComponent(file.path);
  if (!/^([a-z][a-z0-9+.-]*:|\/)|(^|\/)\.\.\//i.test(path)) return path;
  throw new TailraceError(
    'UNSUPPORTED_FORMAT',
    'Delta tables with files outside their folder (shallow clones) are not supported.',
  );
}
