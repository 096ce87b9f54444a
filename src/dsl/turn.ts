import { TailraceError } from '../errors.ts';
import type { Header, Payload } from '../kafka/records/batch.ts';
import type { AsyncNode, OutputNode, ShuffleNode, SinkConnectorNode } from './graph.ts';
import type { Keyed } from './keyed.ts';
import type { Place, RawFields, Reading, ReadingHost } from './reading.ts';

export const NO_HEADERS: readonly Header[] = [];

/** What nodes ask of the task that they run in. Timestamp and headers come from the turn. */
export interface TurnHost extends ReadingHost {
  readonly partition: number;
  shuffle(node: ShuffleNode | SinkConnectorNode, element: Keyed<unknown, unknown>): void;
  write(node: OutputNode, key: Payload | null, value: Payload | null): void;
  /** Has `call` made when there is room, and its result delivered in order, before the next commit. */
  defer(node: AsyncNode, element: unknown, call: (signal: AbortSignal) => Promise<unknown>): void;
}

export interface Failure {
  readonly error: unknown;
  /** The operator, in words. */
  readonly where: string;
}

/** The synchronous processing of one record or timer, to the end. A task has one, which it fills in anew each time. */
export class Turn implements Reading {
  readonly host: TurnHost;
  /** Where the record that led to this turn was read. A timer's turn has no place. */
  place: Place | undefined;
  offset = -1;
  timestamp = 0;
  /** Set in the turn of a source's record. */
  raw: RawFields | undefined;
  /** The headers that go with whatever is emitted. */
  headers: readonly Header[] = NO_HEADERS;
  failure: Failure | undefined;
  /** Whether any element has reached a node. Until then the record can be tried again. */
  touched = false;

  constructor(host: TurnHost) {
    this.host = host;
  }

  fail(error: unknown, where: string): void {
    this.failure ??= { error, where };
  }
}

let active: Turn | undefined;

/** A function, since not every module loader keeps an exported variable live. */
export function activeTurn(): Turn | undefined {
  return active;
}

export function setActiveTurn(turn: Turn | undefined): void {
  active = turn;
}

export function outsideTurn(what: string): TailraceError {
  return new TailraceError(
    'INVALID_TOPOLOGY',
    `${what} outside any record's turn, where no commit covers it. Promises and native operators such as delay, ` +
      'interval and startWith do that. Use mapAsync to wait for a call, and timers to act later.',
  );
}

export function requireTurn(what: string): Turn {
  if (!active) throw outsideTurn(what);
  return active;
}

export function checkedTimestamp(timestamp: number): number {
  if (timestamp >= 0 && timestamp <= 8.64e15 && typeof timestamp === 'number') return Math.floor(timestamp);
  throw new RangeError(`${timestamp} is not a timestamp. Give milliseconds since 1970.`);
}
