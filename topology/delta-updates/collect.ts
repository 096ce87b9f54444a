import { isDeepStrictEqual } from 'node:util';
import type { Observable } from 'rxjs';
import {
  type Codec,
  type Context,
  coProcess,
  type Keyed,
  type ListState,
  listState,
  type MapState,
  mapState,
  type SideOutput,
  type StateSpec,
  TailraceError,
} from 'tailrace';
import { type AvroValue, avro, type GenericRecord } from 'tailrace/avro';

export const KeyedTransaction = {
  type: 'record',
  name: 'KeyedTransaction',
  namespace: 'tailrace',
  fields: [
    { name: 'key', type: 'string' },
    { name: 'xid', type: 'string' },
    { name: 'mutations', type: { type: 'array', items: 'string' } },
  ],
} as const;
export type KeyedTransaction = AvroValue<typeof KeyedTransaction>;

/** What is known of a transaction, from its first record until `remember` after its end. */
interface Progress {
  readonly deadline: number;
  readonly listed?: readonly string[];
  /** `ids` are those of the mutations that have been written or audited. */
  readonly end?: { readonly timedOut: boolean; readonly ids: readonly string[] };
}

type State = {
  pending_transactions: StateSpec<ListState<KeyedTransaction>>;
  pending_mutations: StateSpec<MapState<[xid: string, id: string], GenericRecord>>;
  progress: StateSpec<MapState<string, Progress>>;
};
type Key = Context<string, State, GenericRecord>;
type ByKey<Value> = Observable<Keyed<string, Value>>;

interface Options {
  readonly timeout: number;
  readonly remember: number;
  readonly mutationCodec: Codec<GenericRecord>;
  readonly audits: SideOutput<object>;
  combine(transaction: KeyedTransaction, mutations: readonly GenericRecord[]): GenericRecord;
}

const UNLISTED = 'The transaction does not list these mutations.';

/** Holds a key's transactions and mutations, and emits each transaction in its turn once all that it lists is there. */
export function collect(
  transactions: ByKey<KeyedTransaction>,
  mutations: ByKey<GenericRecord>,
  { timeout, remember, mutationCodec, audits, combine }: Options,
): ByKey<GenericRecord> {
  function progressOf(xid: string, { state, timers }: Key): Progress {
    const known = state.progress.get(xid);
    if (known) return known;
    const progress = { deadline: timers.now('wall') + timeout };
    state.progress.set(xid, progress);
    timers.set('input', progress.deadline, xid);
    return progress;
  }

  /** Ends a transaction, and takes its mutations out of state. */
  function end(xid: string, timedOut: boolean, context: Key): Map<string, GenericRecord> {
    const { state, timers } = context;
    const held = [...state.pending_mutations.entries({ from: [xid], to: [`${xid}\0`] })];
    for (const [place] of held) state.pending_mutations.delete(place);
    const arrived = new Map(held.map(([[, id], mutation]) => [id, mutation]));
    const progress = progressOf(xid, context);
    state.progress.set(xid, { ...progress, end: { timedOut, ids: [...arrived.keys()] } });
    timers.cancel('input', progress.deadline, xid);
    timers.set('input', timers.now('wall') + remember, xid);
    return arrived;
  }

  function audit(reason: string, detail: string, id: string, records: Iterable<GenericRecord>, context: Key): void {
    context.emitTo(audits, { reason, detail, id, key: context.key, changes: [...records].map(({ value }) => value) });
  }

  function deliver(transaction: KeyedTransaction, context: Key): void {
    const { xid, mutations: ids } = transaction;
    const arrived = end(xid, false, context);
    const listed = ids.map((id) => arrived.get(id) as GenericRecord);
    for (const id of ids) arrived.delete(id);
    if (arrived.size > 0) audit('inconsistent', UNLISTED, xid, arrived.values(), context);
    try {
      if (listed.length > 0) context.emit(combine(transaction, listed));
    } catch (error) {
      if (!(error instanceof TailraceError && error.code === 'INCOMPATIBLE_SCHEMA')) throw error;
      audit('inconsistent', error.message, xid, listed, context);
    }
  }

  /** Delivers the key's oldest transaction if it is whole, and leaves the next for another turn. */
  function release(context: Key): void {
    const { pending_transactions: queue, progress } = context.state;
    const oldest = queue.at(0);
    if (!oldest) return;
    const known = progress.get(oldest.xid);
    const isOpen = known && !known.end;
    if (isOpen && !isWhole(oldest.xid, oldest.mutations, context)) return;
    queue.shift();
    if (queue.length > 0) context.timers.nextTurn();
    if (isOpen) deliver(oldest, context);
  }

  return coProcess<string, KeyedTransaction, GenericRecord, State, GenericRecord>(transactions, mutations, {
    name: 'collect',
    state: {
      pending_transactions: listState(avro(KeyedTransaction)),
      pending_mutations: mapState(mutationCodec),
      progress: mapState(),
    },
    sideOutputs: [audits],
    inputClock: true,

    left(transaction, context): void {
      const { xid, mutations: listed } = transaction;
      const progress = progressOf(xid, context);
      if (isDeepStrictEqual(progress.listed, listed)) return;
      if (progress.listed) return audit('inconsistent', `It came again, now listing: ${listed}.`, xid, [], context);
      context.state.progress.set(xid, { ...progress, listed });
      if (progress.end) return audit('late', `It came after its timeout, listing: ${listed}.`, xid, [], context);
      context.state.pending_transactions.push(transaction);
      release(context);
    },

    right(mutation, context): void {
      const { state } = context;
      const [xid, id] = [String(mutation.value.xid), String(mutation.value.id)];
      const { end, ...progress } = progressOf(xid, context);
      if (end?.ids.includes(id) || state.pending_mutations.has([xid, id])) return;
      if (!end) {
        state.pending_mutations.set([xid, id], mutation);
        return release(context);
      }
      state.progress.set(xid, { ...progress, end: { ...end, ids: [...end.ids, id] } });
      if (end.timedOut) audit('late', 'It came after its transaction timed out.', xid, [mutation], context);
      else audit('inconsistent', UNLISTED, xid, [mutation], context);
    },

    eventClock: false,
    onTimer({ clock, label: xid }, context): void {
      if (clock === 'turn') return release(context);
      const { listed, end: ended } = progressOf(xid, context);
      if (ended) return void context.state.progress.delete(xid);
      // A whole one only waits behind another, which has its own timeout.
      if (listed && isWhole(xid, listed, context)) return;
      const arrived = end(xid, true, context);
      const missing = listed ? `the mutations ${listed.filter((id) => !arrived.has(id))}` : 'the transaction itself';
      audit('incomplete', `It timed out while waiting for ${missing}.`, xid, arrived.values(), context);
      release(context);
    },
  });
}

function isWhole(xid: string, ids: readonly string[], { state }: Key): boolean {
  // From the back, since mutations tend to arrive in their order.
  return ids.findLast((id) => !state.pending_mutations.has([xid, id])) === undefined;
}
