import { type Binary, decodeBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { copyData } from '../codecs/copy.ts';
import { TailraceError } from '../errors.ts';
import type { Logger } from '../logger.ts';
import type { Scope, Tables } from '../state/cells.ts';
import type { Handles, StateSpecs } from '../state/spec.ts';
import type { SideTarget, Timer } from './context.ts';
import { comesFromOneSource, type ProcessorNode, titleOf } from './graph.ts';
import { Inbox, type Waiting } from './inbox.ts';
import { Keyed } from './keyed.ts';
import {
  type AnyContext,
  type Callback,
  type Processor,
  type ProcessorHost,
  SHARED_KEY,
  type Timed,
} from './processor.ts';
import { outletOf } from './side-output.ts';
import { openStores } from './stores.ts';
import { OperatorSweeper } from './sweeper.ts';
import { ALARM, type Call, type DueTimer, OperatorTimers } from './timers.ts';
import { checkedTimestamp, outsideTurn } from './turn.ts';
import type { Outlet } from './wiring.ts';

const DORMANT_ALARM_MS = 86_400_000;

/** The key that state handles see during a callback. */
class CallScope implements Scope, Call {
  current: Binary | undefined;
  readonly sweeper: OperatorSweeper;
  readonly #context: KeyedProcessor;
  readonly #misuse: () => never;

  constructor(context: KeyedProcessor, misuse: () => never, onlyKey?: Binary) {
    this.sweeper = new OperatorSweeper(context, () => onlyKey ?? this.key);
    this.#context = context;
    this.#misuse = misuse;
  }

  get key(): Binary {
    return this.current ?? this.#misuse();
  }

  get timestamp(): number {
    return this.#context.timestamp;
  }
}

/** A stateful operator in one task. It is also the context that its callbacks get, pointed at one key after another. */
export class KeyedProcessor implements Processor, AnyContext {
  key: unknown;
  timestamp = 0;
  readonly partition: number;
  readonly logger: Logger;
  readonly state: Handles<StateSpecs>;
  readonly shared: Handles<StateSpecs>;
  readonly timers: OperatorTimers;
  readonly inbox: Inbox | undefined;
  readonly #node: ProcessorNode;
  readonly #host: ProcessorHost;
  readonly #outlet: Outlet<Keyed<unknown, unknown>>;
  /** By input. */
  readonly #onValue: readonly Callback<unknown>[];
  readonly #onTimer: Callback<Timer> | undefined;
  readonly #onAlarm: Callback<DueTimer>;
  readonly #keyScope: CallScope;
  #warned = false;
  readonly #taskScope: CallScope;
  #turn: Timed | undefined;

  constructor(
    node: ProcessorNode,
    tables: Tables,
    host: ProcessorHost,
    outlet: Outlet<Keyed<unknown, unknown>>,
    onValue: readonly Callback<unknown>[],
    onTimer?: Callback<Timer>,
  ) {
    const misuse = (): never => this.#misuse();
    const keyScope = new CallScope(this, misuse);
    const taskScope = new CallScope(this, misuse, SHARED_KEY);
    this.#keyScope = keyScope;
    this.#taskScope = taskScope;
    this.#node = node;
    this.#host = host;
    this.#outlet = outlet;
    this.#onValue = onValue;
    this.#onTimer = onTimer;
    this.#onAlarm = ({ key, clock, label }) => {
      if (keyScope.sweeper.ring(label) || taskScope.sweeper.ring(label) || clock === 'turn') return;
      // The store is another version's. Without its alarm, that version would never free this key's state.
      this.timers.add(clock, { key, label, at: this.timers.now(clock) + DORMANT_ALARM_MS });
    };
    this.partition = host.partition;
    this.logger = host.logger;
    this.state = openStores(node, 'state', tables, keyScope);
    this.shared = openStores(node, 'shared', tables, taskScope);
    this.timers = new OperatorTimers(tables, keyScope, host, { onTimer: !!onTimer, inputClock: node.usesInputClock });
    this.inbox = node.ordering && new Inbox(tables, node.ordering, (input) => comesFromOneSource(node, input));
  }

  get busyAt(): number {
    return this.#turn ? this.timestamp : Number.POSITIVE_INFINITY;
  }

  readonly emit = (value: unknown, timestamp?: number): void => {
    this.#send(this.#outlet, new Keyed(this.key, this.#parted(value), this.#keyScope.key), timestamp);
  };

  readonly emitTo = <T>(side: SideTarget<T>, value: T, timestamp?: number): void => {
    const outlet = outletOf(side);
    if (!outlet.isOwnedBy(this.#node)) {
      throw new TailraceError('INVALID_TOPOLOGY', `List the side output in sideOutputs of the ${titleOf(this.#node)}.`);
    }
    this.#send(outlet, this.#parted(value), timestamp);
  };

  readonly advanceEventTime = (time: number): void => {
    if (!this.#turn) this.#misuse();
    this.timers.streamTime = Math.max(this.timers.streamTime, checkedTimestamp(time));
  };

  onElement(element: Keyed<unknown, unknown>, input: number, turn: Timed): void {
    if (!(element instanceof Keyed)) {
      throw new TailraceError(
        'INVALID_TOPOLOGY',
        `The ${titleOf(this.#node)} got an unkeyed element. Put keyBy before it.`,
      );
    }
    const { timers, inbox } = this;
    const { timestamp } = turn;
    const key = Keyed.encodedKeyOf(element);
    let time = this.#host.watermarkWith(timestamp);
    if (inbox && this.#host.orders) {
      const place = inbox.placeOf(input, timestamp);
      const early =
        place > inbox.ripeAt(time) || place >= inbox.earliest || this.#timersComeFirst(Math.min(place, time));
      if (early && this.#canWait(inbox, input, element.value)) {
        const { headers, offset, raw } = turn;
        timers.streamTime = Math.max(timers.streamTime, 0);
        inbox.add({ input, key, value: element.value, timestamp, headers, place: turn.place, offset, raw }, place);
        return this.#host.hurry();
      }
      time = Math.min(place, time);
    }
    if (time > timers.streamTime) timers.streamTime = time;
    this.#call(element.key, key, this.#onValue[input], element.value, turn);
  }

  onWaited({ input, key, value }: Waiting, turn: Timed): void {
    this.#call(decodeBinary(this.#node.keyCodec as Codec<unknown>, key), key, this.#onValue[input], value, turn);
  }

  onBroadcast(value: unknown, callback: Callback<unknown>, turn: Timed): void {
    this.#call(undefined, undefined, callback, value, turn);
  }

  onTimer(timer: DueTimer, turn: Timed): void {
    const { key, clock, at, label } = timer;
    if (label.startsWith(ALARM)) return this.#call(undefined, key, this.#onAlarm, timer, turn);
    if (!this.#onTimer) return;
    this.#call(
      decodeBinary(this.#node.keyCodec as Codec<unknown>, key),
      key,
      this.#onTimer,
      { clock, at, label },
      turn,
    );
  }

  onCommand(key: Binary, callback: Callback<undefined>, turn: Timed): void {
    this.#call(decodeBinary(this.#node.keyCodec as Codec<unknown>, key), key, callback, undefined, turn);
  }

  /** In time order, a timer that is due by a value's time fires before it. A TTL needs no such care. */
  #timersComeFirst(timestamp: number): boolean {
    return this.#onTimer !== undefined && this.timers.earliest('event') <= timestamp;
  }

  /** Programs that never had to give a codec for their values go on working. */
  #canWait(inbox: Inbox, input: number, value: unknown): boolean {
    if (inbox.canHold(input, value)) return true;
    if (!this.#warned) {
      const problem = 'Values that are not plain data cannot wait for their turn, and are taken as they come.';
      this.logger.warn({ operator: this.#node.name }, `${problem} Give the operator a codec for them`);
    }
    this.#warned = true;
    return false;
  }

  #parted<T>(value: T): T {
    return this.#node.copiesResults ? copyData(value) : value;
  }

  #send<T>(outlet: Outlet<T>, element: T, timestamp: number | undefined): void {
    const turn = this.#turn ?? this.#misuse();
    if (timestamp !== undefined) turn.timestamp = checkedTimestamp(timestamp);
    this.#host.noteResult(turn.timestamp, turn.timestamp < this.timestamp);
    outlet.emit(element);
    turn.timestamp = this.timestamp;
  }

  #call<T>(key: unknown, encodedKey: Binary | undefined, callback: Callback<T>, value: T, turn: Timed): void {
    if (this.#turn) {
      throw new TailraceError(
        'INVALID_TOPOLOGY',
        `The ${titleOf(this.#node)} feeds itself. Loop through a topic instead.`,
      );
    }
    this.key = key;
    this.#keyScope.current = encodedKey;
    this.#taskScope.current = SHARED_KEY;
    this.timestamp = turn.timestamp;
    this.#turn = turn;
    try {
      const result = callback(value, this);
      if (result !== undefined && result instanceof Promise) {
        result.catch(() => {}); // The error below says more than whatever it goes on to throw.
        throw outsideTurn(`The ${titleOf(this.#node)} has an async callback, which would run`);
      }
    } finally {
      this.#turn = this.#keyScope.current = this.#taskScope.current = undefined;
    }
    if (this.timers.urgent) this.#host.hurry();
  }

  #misuse(): never {
    throw outsideTurn(`The context of the ${titleOf(this.#node)} was used`);
  }
}
