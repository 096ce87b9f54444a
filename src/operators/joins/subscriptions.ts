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
import { keyCodecOf, structuredKey } from '../internals.ts';
import { framed } from '../support/framed.ts';
import { asRead } from '../support/keys.ts';
import { type Addressed, sendOn } from '../support/send-on.ts';
import { putRow, stampedState } from '../support/stamped.ts';

/** A row that many refer to tells them of its change over several turns. */
const REPLIES_PER_TURN = 256;

type Request = readonly [subscriber: string, wanted: boolean];

export interface Reply<R> {
  /** The foreign key, as `subjectOf` gives it. */
  readonly about: string;
  readonly value: R | null;
}

export interface Subscription<K, F, R> {
  readonly replies: Observable<Keyed<K, Reply<R>>>;
  isAbout(reply: Reply<R>, foreignKey: F): boolean;
}

/** Keys with equal bytes give equal text, from which `unspell` makes a key with those bytes. */
function spell<K>(key: K, codec: Codec<K>): string {
  return structured().encode(asRead(key, codec)) as string;
}

function unspell<K>(spelled: string): K {
  return structured<K>().decodeText?.(spelled) as K;
}

/** One line of text, with fields in sorted order, which is what every release compares. */
function subjectOf(key: unknown): string {
  return structuredKey().encode(key) as string;
}

/** For each row of `table`, the row of `other` that it refers to: whenever either of them changes. */
export function subscribeTo<K, L, F, R>(
  other: Observable<Keyed<F, R>>,
  table: Observable<Keyed<K, L>>,
  name: string,
  foreignKey: (row: L, key: K) => F | null,
  codec: Codec<R>,
): Subscription<K, F, R> {
  const references: Observable<Keyed<K, Addressed<F, Request>>> = table.pipe(
    process({
      name: `${name}.references`,
      state: { reference: valueState(text, { name: `${name}.references` }) },
      emits: typeOf<Addressed<F, Request>>(),
      onValue(row, { key, state, emit }) {
        const [before, target] = [state.reference.get(), foreignKey(row, key)];
        const subscriber = spell(key, keyCodecOf(references));
        const after = target === null ? undefined : spell(target, keyCodecOf(publisher));
        if (before !== undefined && before !== after) emit([unspell(before), [subscriber, false]]);
        if (after === undefined) return state.reference.clear();
        if (before !== after) state.reference.set(after);
        emit([target as F, [subscriber, true]]);
      },
    }),
  );
  const requests = references.pipe(sendOn(`${name}.requests`, structured<Request>()));
  const subject = (key: F): string => subjectOf(asRead(key, keyCodecOf(publisher)));

  const state = {
    row: stampedState(codec, { name: `${name}.right` }),
    subscribers: mapState<string, string>(text, { name: `${name}.subscribers` }),
  };
  type Publisher = Context<F, typeof state, Addressed<K, Reply<R>>>;
  const reply = (subscriber: string, { key, state: { row }, timestamp, emit }: Publisher): void => {
    const { value = null, timestamp: changedAt = 0 } = row.get() ?? {};
    emit([unspell(subscriber), { about: subject(key), value }], Math.max(timestamp, changedAt));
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
  const publisher: Observable<Keyed<F, Addressed<K, Reply<R>>>> = coProcess(other, requests, {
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
  });
  return {
    replies: publisher.pipe(sendOn(`${name}.replies`, replyCodec)),
    // Release 0.1.0 may have replied with the key as it was handed over.
    isAbout: ({ about }, key) => about === subject(key) || about === subjectOf(key),
  };
}
