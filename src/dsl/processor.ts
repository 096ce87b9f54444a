import type { Binary } from '../codecs/binary.ts';
import type { Logger } from '../logger.ts';
import type { StateSpecs } from '../state/spec.ts';
import type { Context } from './context.ts';
import type { DueTimer, OperatorTimers, OutsideTime } from './timers.ts';

/** The one key of shared stores. */
export const SHARED_KEY: Binary = '';

/** What an operator asks of the task that it runs in. */
export interface ProcessorHost extends OutsideTime {
  readonly partition: number;
  readonly logger: Logger;
  /** Says that timers have to fire before the next record. */
  hurry(): void;
}

export type AnyContext = Context<unknown, StateSpecs, unknown, StateSpecs>;
export type Callback<T> = (value: T, context: AnyContext) => unknown;

/** What an operator uses of a turn: the time of what it is given, which it sets for what it emits. */
export interface Timed {
  timestamp: number;
}

/** A stateful operator, as its task drives it. Elements reach it through the graph. */
export interface Processor {
  /** The key of the latest callback. */
  readonly key: unknown;
  readonly timers: OperatorTimers;
  onTimer(timer: DueTimer, turn: Timed): void;
  /** Runs a callback from outside the topology on one key's state. */
  onCommand(key: Binary, callback: Callback<undefined>, turn: Timed): void;
}
