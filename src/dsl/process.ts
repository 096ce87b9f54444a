import type { Observable, OperatorFunction } from 'rxjs';
import type { Codec } from '../codecs/codec.ts';
import { type Duration, millisecondsOf } from '../duration.ts';
import { type StateSpecs, ttlOf } from '../state/spec.ts';
import type { Context, SideTarget, TaskContext, Timer } from './context.ts';
import type { ProcessorNode } from './graph.ts';
import type { Broadcast } from './key-by.ts';
import type { Keyed } from './keyed.ts';
import { KeyedProcessor } from './keyed-processor.ts';
import type { Callback, Processor } from './processor.ts';
import { outletOf } from './side-output.ts';
import { declare, inlet, Outlet } from './wiring.ts';

type None = Record<never, never>;

/** Carries a type where TypeScript cannot infer one. Any codec is one. */
export interface TypeOf<T> {
  decode(bytes: never): T;
}

/**
 * Names the type that an operator emits.
 *
 * @example
 * process({ name: 'alerts', emits: typeOf<Alert>(), ... });
 */
export function typeOf<T>(): TypeOf<T> {
  return undefined as never;
}

export interface OperatorSpec<K, State extends StateSpecs, Out, Shared extends StateSpecs, B> {
  /** Names the operator's changelog, so it must stay the same from one deployment to the next. */
  readonly name: string;
  /** The type of what `emit` takes: `typeOf<T>()`, or a codec. */
  readonly emits?: TypeOf<Out>;
  /** Stores with contents for each key. */
  readonly state?: State;
  /** Stores that all keys of a task share. */
  readonly shared?: Shared;
  readonly sideOutputs?: readonly SideTarget<never>[];
  /** Lets timers use the `input` clock, at the cost of a small report through each shuffle upstream every second. */
  readonly inputClock?: boolean;
  /**
   * Whether the `event` clock waits for all that feeds the operator, at the cost of reports through the shuffles
   * upstream. By default it does if there is an `onTimer` or a TTL on that clock.
   */
  readonly eventClock?: boolean;
  /**
   * Hands values and `event` timers to the callbacks in the order of their times, from whichever partitions they come. A
   * value waits in state until event time has passed it by `grace`. `codecs` are for such values, one for each input.
   * With `wait: false`, values go as they come, but still after the timers that their times make due.
   */
  readonly inOrder?: {
    readonly grace?: Duration;
    readonly wait?: boolean;
    readonly codecs?: readonly (Codec<unknown> | undefined)[];
  };
  readonly broadcast?: Observable<Broadcast<B>>;
  onBroadcast?(value: B, context: TaskContext<Shared>): void;
  onTimer?(timer: Timer, context: Context<K, State, Out, Shared>): void;
}

export interface ProcessSpec<K, V, State extends StateSpecs, Out, Shared extends StateSpecs, B>
  extends OperatorSpec<K, State, Out, Shared, B> {
  onValue(value: V, context: Context<K, State, Out, Shared>): void;
}

export interface CoProcessSpec<K, L, R, State extends StateSpecs, Out, Shared extends StateSpecs, B>
  extends OperatorSpec<K, State, Out, Shared, B> {
  left(value: L, context: Context<K, State, Out, Shared>): void;
  right(value: R, context: Context<K, State, Out, Shared>): void;
}

type KeyedInput = readonly [stream: Observable<Keyed<unknown, unknown>>, callback: unknown];

function operator<K, State extends StateSpecs, Out, Shared extends StateSpecs, B>(
  spec: OperatorSpec<K, State, Out, Shared, B>,
  inputs: readonly KeyedInput[],
): Observable<Keyed<K, Out>> {
  const outlet = new Outlet<Keyed<unknown, unknown>>();
  let processor: KeyedProcessor;
  const inlets = inputs.map(([stream], input) =>
    inlet(stream, (element, turn) => processor.onElement(element, input, turn)),
  );
  const callbacks = inputs.map(([, callback]) => callback as Callback<unknown>);
  const ordering = spec.inOrder && {
    graceMs: millisecondsOf(spec.inOrder.grace ?? 0, `The grace of the operator '${spec.name}'`),
    waits: spec.inOrder.wait ?? true,
    codecs: inputs.map((_, input) => spec.inOrder?.codecs?.[input]),
  };
  const expires = Object.values({ ...spec.state, ...spec.shared }).some((store) => ttlOf(store)?.clock === 'event');
  if (spec.broadcast) {
    const callback = spec.onBroadcast as Callback<unknown>;
    inlets.push(inlet(spec.broadcast, ({ value }, turn) => processor.onBroadcast(value, callback, turn)));
  }
  const node: ProcessorNode = declare(
    {
      kind: 'processor',
      name: spec.name,
      upstream: new Set(),
      state: spec.state ?? {},
      shared: spec.shared ?? {},
      usesInputClock: spec.inputClock ?? false,
      usesEventClock: ordering !== undefined || (spec.eventClock ?? (spec.onTimer !== undefined || expires)),
      ordering,
      open(tables, host): Processor {
        processor = new KeyedProcessor(
          node,
          tables,
          host,
          outlet,
          callbacks,
          spec.onTimer as Callback<Timer> | undefined,
        );
        return processor;
      },
    },
    ...inlets,
  );
  for (const side of spec.sideOutputs ?? []) outletOf(side).ownedBy(node);
  return outlet.ownedBy(node) as Observable<Keyed<K, Out>>;
}

/**
 * Handles each value with its key's state and timers. Whatever a callback does is committed together with the record
 * that led to it, exactly once.
 *
 * @example
 * process({
 *   name: 'sum',
 *   state: { total: valueState(integer) },
 *   emits: integer,
 *   onValue(amount, { state, emit }) {
 *     const total = (state.total.get() ?? 0) + amount;
 *     state.total.set(total);
 *     emit(total);
 *   },
 * });
 */
export function process<
  K,
  V,
  State extends StateSpecs = None,
  Out = never,
  Shared extends StateSpecs = None,
  B = never,
>(spec: ProcessSpec<K, V, State, Out, Shared, B>): OperatorFunction<Keyed<K, V>, Keyed<K, Out>> {
  return (stream) => operator(spec, [[stream, spec.onValue]]);
}

/**
 * As `process`, for two streams with the same type of key, which share the state.
 *
 * @example
 * coProcess(usersById, ordersByUser, {
 *   name: 'enrich',
 *   state: { user: valueState<User>() },
 *   emits: typeOf<[User | undefined, Order]>(),
 *   left: (user, { state }) => state.user.set(user),
 *   right: (order, { state, emit }) => emit([state.user.get(), order]),
 * });
 */
export function coProcess<
  K,
  L,
  R,
  State extends StateSpecs = None,
  Out = never,
  Shared extends StateSpecs = None,
  B = never,
>(
  left: Observable<Keyed<K, L>>,
  right: Observable<Keyed<NoInfer<K>, R>>,
  spec: CoProcessSpec<NoInfer<K>, NoInfer<L>, NoInfer<R>, State, Out, Shared, B>,
): Observable<Keyed<K, Out>> {
  return operator(spec, [
    [left, spec.left],
    [right, spec.right],
  ]);
}
