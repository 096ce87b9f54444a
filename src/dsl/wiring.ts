import { Observable, type Observer } from 'rxjs';
import { messageOf, TailraceError } from '../errors.ts';
import { type Node, type Retiming, titleOf } from './graph.ts';
import { activeTurn, outsideTurn, type Turn } from './turn.ts';

let building: Wiring | undefined;
let retiming: Retiming | undefined;

/** Marks the edges that a subscription makes as passing through `withTimestamp`. */
export function subscribeRetimed<T>(own: Retiming, subscribe: () => T): T {
  const later = retiming;
  retiming ??= own;
  try {
    return subscribe();
  } finally {
    retiming = later;
  }
}

/**
 * Discovers one copy of the graph by subscribing to it. While a node subscribes to its input, every outlet that the
 * subscription reaches is upstream of that node, whatever native operators lie between.
 */
export class Wiring {
  /** Each node, with what subscribes it to its inputs. */
  readonly declared: Map<Node, (() => void) | undefined> = new Map();
  /** The nodes that lead to one of the topology's streams. */
  readonly reached: Set<Node> = new Set();
  /** Told of a misuse that no turn can be blamed for. */
  onFault: (error: TailraceError) => void;
  subscriber: Node | undefined;
  /** Which of its inputs that node is subscribing to. */
  inlet = 0;

  constructor(onFault: (error: TailraceError) => void) {
    this.onFault = onFault;
  }

  static current(): Wiring {
    if (building) return building;
    throw new TailraceError(
      'INVALID_TOPOLOGY',
      'Streams and operators are made inside the function of defineTopology.',
    );
  }

  collect(compose: () => void): void {
    building = this;
    try {
      compose();
      for (const node of this.reached) this.declared.get(node)?.();
    } finally {
      building = undefined;
    }
  }

  fault(message: string, cause?: unknown): void {
    this.onFault(new TailraceError('INVALID_TOPOLOGY', message, { cause }));
  }
}

/** A node's input: a stream, and what to do with each of its elements. */
export interface Inlet<T> {
  readonly stream: Observable<T>;
  accept(element: T, turn: Turn): void;
}

export function declare<N extends Node>(node: N, ...inlets: Inlet<unknown>[]): N {
  const wiring = Wiring.current();
  wiring.declared.set(node, () => {
    for (const [index, inlet] of inlets.entries()) listen(wiring, node, inlet, index);
  });
  return node;
}

export function inlet<T>(stream: Observable<T>, accept: (element: T, turn: Turn) => void): Inlet<T> {
  return { stream, accept };
}

function listen<T>(wiring: Wiring, node: Node, { stream, accept }: Inlet<T>, index: number): void {
  const listener = new Listener(wiring, node, { stream, accept }, index);
  wiring.inlet = index;
  wiring.subscriber = node;
  // With no native operator in between, RxJS's subscriber would only add calls to every record's way.
  if (stream instanceof Outlet) stream.attach(listener);
  else stream.subscribe(listener);
  wiring.subscriber = undefined;
}

function addEdge(to: Node, from: Node, inlet: number): void {
  to.edges ??= [];
  if (!to.edges.some((edge) => edge.from === from && edge.retiming === retiming && edge.inlet === inlet))
    to.edges.push({ from, retiming, inlet });
}

/** Hands a stream's elements to a node, and keeps any failure within the record's own turn. */
class Listener<T> {
  readonly #wiring: Wiring;
  readonly #node: Node;
  readonly #inlet: Inlet<T>;
  readonly #index: number;

  constructor(wiring: Wiring, node: Node, inlet: Inlet<T>, index: number) {
    this.#index = index;
    this.#wiring = wiring;
    this.#node = node;
    this.#inlet = inlet;
  }

  next(element: T): void {
    const turn = activeTurn();
    if (!turn) return this.#wiring.onFault(outsideTurn(`An element reached ${titleOf(this.#node)}`));
    if (turn.failure) return;
    turn.touched = true;
    try {
      this.#inlet.accept(element, turn);
    } catch (error) {
      turn.fail(error, titleOf(this.#node));
    }
  }

  error(error: unknown): void {
    const title = titleOf(this.#node);
    const turn = activeTurn();
    if (!turn) return this.#wiring.fault(`The stream into ${title} failed: ${messageOf(error)}`, error);
    turn.fail(error, `an RxJS operator before ${title}`);
    // An error ends a subscription, and the stream has to go on if the record is dead-lettered.
    listen(this.#wiring, this.#node, this.#inlet, this.#index);
  }
}

/** A node's output. It multicasts, so that two subscribers never run the node twice. */
export class Outlet<T> extends Observable<T> {
  /** The nodes that emit here. */
  readonly owners: Node[] = [];
  readonly #wiring = Wiring.current();
  #subscribers: readonly Pick<Observer<T>, 'next'>[] = [];

  constructor() {
    super((subscriber) => this.attach(subscriber));
  }

  isOwnedBy(node: Node): boolean {
    for (let i = 0; i < this.owners.length; i++) if (this.owners[i] === node) return true;
    return false;
  }

  ownedBy(node: Node): this {
    this.owners.push(node);
    return this;
  }

  emit(element: T): void {
    const subscribers = this.#subscribers;
    for (let i = 0; i < subscribers.length; i++) subscribers[i].next(element);
  }

  attach(subscriber: Pick<Observer<T>, 'next'>): (() => void) | undefined {
    const wiring = this.#wiring;
    const title = this.owners.map(titleOf).join(' and ') || 'a side output';
    if (!wiring.subscriber) {
      wiring.fault(
        `Something subscribed to ${title} late or by hand, as concat, switchMap, retry and subscribe() do, and would ` +
          'miss records. Return the stream from the topology, and combine streams with merge or coProcess.',
      );
      return undefined;
    }
    for (const owner of this.owners) {
      wiring.subscriber.upstream.add(owner);
      wiring.reached.add(owner);
      addEdge(wiring.subscriber, owner, wiring.inlet);
    }
    this.#subscribers = [...this.#subscribers, subscriber];
    return () => {
      this.#subscribers = this.#subscribers.filter((other) => other !== subscriber);
      if (activeTurn()?.failure) return;
      wiring.fault(
        `A branch after ${title} ended, as take, first and catchError make it do, and would drop every later record. ` +
          'Use filter, or state, to pass over records, and try/catch or a dead-letter topic for errors.',
      );
    };
  }
}
