import type { Observable } from 'rxjs';
import {
  type Codec,
  type Context,
  coProcess,
  type Keyed,
  mapState,
  process,
  structured,
  text,
  typeOf,
  valueState,
} from '../../index.ts';
import { structuredKey } from '../internals.ts';
import { framed } from '../support/framed.ts';
import { type Addressed, sendOn } from '../support/send-on.ts';
import { putRow, stampedState } from '../support/stamped.ts';

/** A row that many refer to tells them of its change over several turns. */
const REPLIES_PER_TURN = 256;

type Request = readonly [subscriber: string, wanted: boolean];

export interface Reply<R> {
  /** The foreign key, spelled. */
  readonly about: string;
  readonly value: R | null;
}

/** Equal keys give equal text, on one line. */
export function spell(key: unknown): string {
  return structuredKey().encode(key) as string;
}

function unspell<K>(spelled: string): K {
  return structuredKey<K>().decodeText?.(spelled) as K;
}

/** For each row of `table`, the row of `other` that it refers to: whenever either of them changes. */
export function subscribeTo<K, L, F, R>(
  other: Observable<Keyed<F, R>>,
  table: Observable<Keyed<K, L>>,
  name: string,
  foreignKey: (row: L, key: K) => F | null,
  codec: Codec<R>,
): Observable<Keyed<K, Reply<R>>> {
  const requests = table.pipe(
    process({
      name: `${name}.references`,
      state: { reference: valueState(text, { name: `${name}.references` }) },
      emits: typeOf<Addressed<F, Request>>(),
      onValue(row, { key, state, emit }) {
        const [before, target] = [state.reference.get(), foreignKey(row, key)];
        if (before !== undefined && before !== spell(target)) emit([unspell(before), [spell(key), false]]);
        if (target === null) return state.reference.clear();
        if (before !== spell(target)) state.reference.set(spell(target));
        emit([target, [spell(key), true]]);
      },
    }),
    sendOn(`${name}.requests`, structured<Request>()),
  );

  const state = {
    row: stampedState(codec, { name: `${name}.right` }),
    subscribers: mapState<string, string>(text, { name: `${name}.subscribers` }),
  };
  type Publisher = Context<F, typeof state, Addressed<K, Reply<R>>>;
  const reply = (subscriber: string, { key, state: { row }, timestamp, emit }: Publisher): void => {
    const { value = null, timestamp: changedAt = 0 } = row.get() ?? {};
    emit([unspell(subscriber), { about: spell(key), value }], Math.max(timestamp, changedAt));
  };
  const replyToAll = (from: string, context: Publisher): void => {
    let count = 0;
    for (const subscriber of context.state.subscribers.keys({ from })) {
      if (++count > REPLIES_PER_TURN) return context.timers.nextTurn(subscriber);
      reply(subscriber, context);
    }
  };
  const replyCodec = framed<Reply<R>>(
    codec as Codec<NonNullable<R>>,
    ({ about }) => about,
    (about, value) => ({ about, value }),
  );
  return coProcess(other, requests, {
    name: `${name}.subscribers`,
    state,
    emits: typeOf<Addressed<K, Reply<R>>>(),
    left(row, context) {
      putRow(context.state.row, row, context.timestamp);
      replyToAll('', context);
    },
    right([subscriber, wanted], context) {
      const { subscribers } = context.state;
      if (!wanted) return void subscribers.delete(subscriber);
      if (!subscribers.has(subscriber)) subscribers.set(subscriber, '');
      reply(subscriber, context);
    },
    onTimer: ({ label }, context) => replyToAll(label, context),
  }).pipe(sendOn(`${name}.replies`, replyCodec));
}
