import { merge, type Observable } from 'rxjs';
import type { Keyed } from '../index.ts';
import { type AggregateOptions, aggregate } from './aggregate.ts';
import { mapValues } from './map-values.ts';
import type { Aggregated, AnyWindows } from './support/aggregation.ts';
import { withoutNulls } from './support/fold.ts';

type Streams = Readonly<Record<string, Observable<Keyed<unknown, unknown>>>>;
type KeyOf<S extends Streams> = S[keyof S] extends Observable<Keyed<infer K, unknown>> ? K : never;
type ValueOf<Stream> = Stream extends Observable<Keyed<unknown, infer V>> ? NonNullable<V> : never;
/** A value, with the name of its stream. */
type Tagged<S extends Streams> = { [Name in keyof S]: { stream: Name; value: ValueOf<S[Name]> } }[keyof S];

export interface CogroupOptions<S extends Streams, A, W extends AnyWindows>
  extends Omit<AggregateOptions<KeyOf<S>, Tagged<S>, A, W>, 'add'> {
  /** A function for each stream. */
  readonly add: {
    readonly [Name in keyof S]: (aggregate: NoInfer<A>, value: ValueOf<S[Name]>, key: KeyOf<S>) => NoInfer<A>;
  };
}

/**
 * Folds several streams with the same keys into one aggregate, in one store.
 *
 * @example
 * cogroup({ views, purchases }, {
 *   name: 'activity',
 *   initial: () => ({ views: 0, spent: 0 }),
 *   add: {
 *     views: (user) => ({ ...user, views: user.views + 1 }),
 *     purchases: (user, { price }) => ({ ...user, spent: user.spent + price }),
 *   },
 * });
 */
export function cogroup<S extends Streams, A, W extends AnyWindows = undefined>(
  streams: S,
  options: CogroupOptions<NoInfer<S>, A, W>,
): Observable<Keyed<KeyOf<S>, Aggregated<NoInfer<A>, NoInfer<W>>>> {
  const tagged = Object.entries(streams).map(([stream, values]) =>
    values.pipe(
      withoutNulls(),
      mapValues((value) => ({ stream, value })),
    ),
  );
  return (merge(...tagged) as Observable<Keyed<KeyOf<S>, Tagged<S>>>).pipe(
    aggregate<KeyOf<S>, Tagged<S>, A, W>({
      ...options,
      add: (soFar, { stream, value }, key) => options.add[stream](soFar, value, key),
    }),
  );
}
