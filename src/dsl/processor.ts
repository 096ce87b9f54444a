import type { Binary } from '../codecs/binary.ts';
import type { Header } from '../kafka/records/batch.ts';
import type { Logger } from '../logger.ts';
import type { StateSpecs } from '../state/spec.ts';
import type { Context } from './context.ts';
import type { Inbox, Waiting } from './inbox.ts';
import type { Place, RawFields } from './reading.ts';
import type { DueTimer, OperatorTimers, OutsideTime } from './timers.ts';

/** The one key of shared stores. */
export const SHARED_KEY: Binary = '';

/** What an operator asks of the task that it runs in. */
export interface ProcessorHost extends OutsideTime {
  readonly partition: number;
  readonly logger: Logger;
  /** Says that timers have to fire before the next record. */
  hurry(): void;
  /** Whether values are to be put in time order, if the operator asks for that. */
  readonly orders: boolean;
  /** Notes a value's timestamp, and gives how far event time has come with it. */
  watermarkWith(timestamp: number): number;
  /** Notes a result's timestamp, and whether that is older than what led to it. */
  noteResult(timestamp: number, older: boolean): void;
}

export type AnyContext = Context<unknown, StateSpecs, unknown, StateSpecs>;
export type Callback<T> = (value: T, context: AnyContext) => unknown;

/** What an operator uses of a turn: the time and headers of what it is given, which go with what it emits. */
export interface Timed {
  timestamp: number;
  headers: readonly Header[];
  readonly place: Place | undefined;
  readonly offset: number;
  readonly raw: RawFields | undefined;
}

/** A stateful operator, as its task drives it. Elements reach it through the graph. */
export interface Processor {
  /** The key of the latest callback. */
  readonly key: unknown;
  readonly timers: OperatorTimers;
  /** The timestamp of the callback under way, or else Infinity. */
  readonly busyAt: number;
  /** The values that wait for their place in time order, if it takes them so. */
  readonly inbox: Inbox | undefined;
  onTimer(timer: DueTimer, turn: Timed): void;
  onWaited(waited: Waiting, turn: Timed): void;
  /** Runs a callback from outside the topology on one key's state. */
  onCommand(key: Binary, callback: Callback<undefined>, turn: Timed): void;
}
