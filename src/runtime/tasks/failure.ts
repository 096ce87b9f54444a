import { stringifyExact } from '../../codecs/exact-json.ts';
import { captureTurn } from '../../dsl/audit.ts';
import type { Failure, Turn } from '../../dsl/turn.ts';
import { messageOf, TailraceError } from '../../errors.ts';

/** What a turn was about, where that is not a source's record. */
export interface Subject {
  readonly key?: unknown;
  readonly value?: unknown;
}

export function placeOf({ place, offset }: Pick<Turn, 'place' | 'offset'>, taskId: string): string {
  return place ? `topic ${place.topic}, partition ${place.partition}, offset ${offset}` : `task ${taskId}`;
}

/** The error that stops the application. One of tailrace's own keeps its code. */
export function fatalError({ error, where }: Failure, turn: Turn, taskId: string): TailraceError {
  const own = error instanceof TailraceError;
  const message = `Processing failed in ${where}, at ${placeOf(turn, taskId)}: ${messageOf(error)}`;
  return new TailraceError(own ? error.code : 'PROCESSING_FAILED', message, { cause: error });
}

/** The JSON of a dead letter. Past a shuffle, the record is gone, and the element that failed stands for it. */
export function deadLetter({ error, where }: Failure, turn: Turn, subject: Subject | undefined): string {
  const letter = {
    reason: turn.raw && !turn.touched ? 'unreadable' : 'failed',
    detail: messageOf(error),
    operator: where,
  };
  if (turn.raw) return stringifyExact({ ...letter, record: captureTurn(turn, turn.raw) });
  const origin = turn.place && { topic: turn.place.topic, partition: turn.place.partition, offset: turn.offset };
  try {
    return stringifyExact({ ...letter, origin, key: subject?.key, value: subject?.value });
  } catch {
    return stringifyExact({ ...letter, origin });
  }
}
