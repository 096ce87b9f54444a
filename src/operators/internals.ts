// All that the operators use beyond the public DSL. Exporting it would promise how state and the graph are kept.
import type { Observable } from 'rxjs';
import { type Binary, delimit, toBinary, toPayload, undelimit } from '../codecs/binary.ts';
import type { Node, ProcessorNode } from '../dsl/graph.ts';
import type { Outlet } from '../dsl/wiring.ts';
import {
  type Codec,
  type Keyed,
  type MapState,
  mapState,
  nullable,
  type StateSpec,
  type ValueState,
} from '../index.ts';
import { type Format, formatOf } from '../state/cells.ts';
import { decodeNumber, encodeNumber, NUMBER_BYTES } from '../state/ordered-key.ts';
import type { TimeRange, WindowLayout } from '../state/spec.ts';
import { Value } from '../state/value-state.ts';
import type { Pane } from './windows/pane.ts';

// 1. The engine's own spellings of bytes and keys, in which joins and `regroup` have stored their data.

export { type Binary, decodeBinary, delimit, toBinary, toPayload, undelimit } from '../codecs/binary.ts';
export { structuredKey } from '../codecs/structured.ts';

// 2. Stores that queries show as other than what is stored, or that are made of several tables.

/** Has queries show what `view` gives for a key. Undefined stands for nothing. */
export function withView<Handle>(spec: StateSpec<Handle>, view: (handle: Handle) => unknown): StateSpec<Handle> {
  return { ...spec, view };
}

/** As `withView`, for a store of windows, which queries can ask for a range of time. */
export function withRangeView<Handle>(
  spec: StateSpec<Handle>,
  view: (handle: Handle, range: TimeRange) => unknown,
): StateSpec<Handle> {
  return { ...spec, timeRanges: true, view };
}

/** Has a start refused if the store holds windows of a layout that this one would misread. */
export function withWindows<Handle>(spec: StateSpec<Handle>, windows: WindowLayout): StateSpec<Handle> {
  return { ...spec, windows };
}

/** One store that holds, for each key, some panes in a single entry and the rest in a map by their starts. */
export function paneTables<A, Handle>(
  name: string,
  codec: Codec<A>,
  toHandle: (head: ValueState<Pane<A>[]>, earlier: MapState<number, Pane<A>>) => Handle,
): StateSpec<Handle> {
  const format = panesFormat(formatOf(nullable(codec)) as Format<A>);
  const earlier = mapState<number, Pane<A>>({
    encode: (pane) => toPayload(format.write([pane])),
    decode: (bytes) => format.read(toBinary(bytes))[0],
  });
  return {
    name,
    kind: 'map',
    open: (tables, stored, scope) =>
      toHandle(new Value(tables.table(stored, format), scope), earlier.open(tables, `${stored}/earlier`, scope)),
  };
}

/** For each pane: its start, end and timestamp, and its value with its length. */
function panesFormat<A>(values: Format<A>): Format<Pane<A>[]> {
  return {
    write(panes: Pane<A>[]): Binary {
      let stored = '';
      for (const { start, end, timestamp, value } of panes) {
        stored += encodeNumber(start) + encodeNumber(end) + encodeNumber(timestamp) + delimit(values.write(value));
      }
      return stored;
    },
    read(stored: Binary): Pane<A>[] {
      const panes: Pane<A>[] = [];
      for (let at = 0; at < stored.length; ) {
        const [value, next] = undelimit(stored, at + 3 * NUMBER_BYTES);
        panes.push({
          start: decodeNumber(stored, at),
          end: decodeNumber(stored, at + NUMBER_BYTES),
          value: values.read(value),
          timestamp: decodeNumber(stored, at + 2 * NUMBER_BYTES),
        });
        at = next;
      }
      return panes;
    },
  };
}

// 3. What the build has found out about an operator, given as the stream that `process` or `coProcess` returned.

function nodeOf(operator: Observable<unknown>): ProcessorNode {
  return (operator as Outlet<unknown>).owners[0] as ProcessorNode;
}

/** The codec that its inputs have agreed on. It is known only in callbacks. */
export function keyCodecOf<K>(operator: Observable<Keyed<K, unknown>>): Codec<K> {
  return nodeOf(operator).keyCodec as Codec<K>;
}

/** Lets event time pass through an operator in a task where it has yet to emit anything. */
export function keepingTime<T>(operator: Observable<T>): Observable<T> {
  nodeOf(operator).keepsTime = true;
  return operator;
}

const windowKeepers = new WeakSet<Node>();

/** Notes that what an operator emits for a window's result is still about that window. */
export function keepingWindows<T>(operator: Observable<T>, keepsTime = true): Observable<T> {
  windowKeepers.add(nodeOf(operator));
  return keepsTime ? keepingTime(operator) : operator;
}

/** The windowed aggregations whose results reach an operator. Durations are the longest among them. */
export interface WindowedInput {
  readonly closesAfterMs: number;
  readonly keptMs: number;
  /** Whether every stream into it has such results. */
  readonly throughout: boolean;
  /** Whether they come from at most two, with nothing between that could delay or reorder them. */
  readonly direct: boolean;
}

/** It is known only in callbacks. */
export function windowedInputOf(operator: Observable<unknown>): WindowedInput | null {
  const feeders = [...nodeOf(operator).upstream].filter(({ kind }) => kind !== 'output');
  const layouts = feeders.flatMap(windowsFrom);
  if (layouts.length === 0) return null;
  return {
    closesAfterMs: Math.max(...layouts.map(({ closesAfterMs }) => closesAfterMs)),
    keptMs: Math.max(...layouts.map(({ keptMs }) => keptMs)),
    throughout: feeders.every((feeder) => windowsFrom(feeder).length > 0),
    direct: feeders.length <= 2 && feeders.every((feeder) => ownWindowsOf(feeder).length > 0),
  };
}

function ownWindowsOf(node: Node): WindowLayout[] {
  return node.kind === 'processor' ? Object.values(node.state).flatMap(({ windows }) => windows ?? []) : [];
}

function windowsFrom(last: Node): WindowLayout[] {
  const nodes = new Set([last]);
  for (const node of nodes) {
    if (node.kind !== 'shuffle' && node.kind !== 'async' && !windowKeepers.has(node)) continue;
    for (const feeder of node.upstream) nodes.add(feeder);
  }
  return [...nodes].flatMap(ownWindowsOf);
}
