import { TailraceError } from '../../../errors.ts';
import type { Storage } from '../storage/port.ts';
import { type Action, LOG_FOLDER, readCommit } from './actions.ts';
import { readCheckpoint } from './checkpoint.ts';

const COMMIT = /^(\d{20})\.json$/;
const CHECKPOINT = /^(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet$/;
const V2_CHECKPOINT = /^\d{20}\.checkpoint\.[0-9a-f-]{36}\./;

/** The shortest way to a version: the newest whole checkpoint, if any, and the commits after it. */
export interface Segment {
  /** -1 if there is no table. */
  readonly version: number;
  readonly checkpointVersion: number;
  readonly checkpointFiles: readonly string[];
  readonly sawV2Checkpoint: boolean;
}

/** Goes by the folder's listing, since `_last_checkpoint` may be stale or missing. */
export async function findSegment(storage: Storage, upTo: number = Infinity): Promise<Segment> {
  const names = await storage.list(LOG_FOLDER);
  const parts = new Map<string, string[]>();
  let version = -1;
  let checkpointVersion = -1;
  let checkpointFiles: string[] = [];
  for (const name of names) {
    const match = COMMIT.exec(name) ?? CHECKPOINT.exec(name);
    if (!match || Number(match[1]) > upTo) continue;
    version = Math.max(version, Number(match[1]));
    if (name.endsWith('.json')) continue;
    const [, digits, count = '1'] = match;
    const files = [...(parts.get(digits + count) ?? []), `${LOG_FOLDER}/${name}`];
    parts.set(digits + count, files);
    if (files.length === Number(count) && Number(digits) > checkpointVersion) {
      checkpointVersion = Number(digits);
      checkpointFiles = files;
    }
  }
  return {
    version,
    checkpointVersion,
    checkpointFiles,
    sawV2Checkpoint: names.some((name) => V2_CHECKPOINT.test(name)),
  };
}

/** All actions of a segment, oldest first. */
export async function* readSegment(storage: Storage, segment: Segment): AsyncGenerator<readonly Action[]> {
  for (const path of segment.checkpointFiles) yield* readCheckpoint(storage, path);
  for (let version = segment.checkpointVersion + 1; version <= segment.version; version++) {
    const actions = await readCommit(storage, version);
    if (actions) {
      yield actions;
    } else if (segment.sawV2Checkpoint) {
      throw new TailraceError(
        'UNSUPPORTED_FORMAT',
        `The Delta table ${storage.location} uses v2Checkpoint, which tailrace lacks.`,
      );
    } else {
      throw new TailraceError(
        'INPUT_LOST',
        `The Delta table ${storage.location} has lost commit ${version}, and no checkpoint covers it.`,
      );
    }
  }
}
