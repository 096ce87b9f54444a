import type { Observable, OperatorFunction } from 'rxjs';
import { type Keyed, process, type SideTarget, TailraceError, typeOf } from '../../index.ts';
import { keepingTime } from '../internals.ts';
import type { Scheme } from '../windows/scheme.ts';
import { windowed } from '../windows/windowed.ts';
import type { Windowed, Windows } from '../windows/windows.ts';
import { type Fold, forEmitting, returned, withoutNulls } from './fold.ts';
import type { Late } from './late.ts';
import { putRow, type StoreOptions, stampedState } from './stamped.ts';

export type AnyWindows = Windows<null> | undefined;

export interface AggregationOptions<K, V, A, W extends AnyWindows> extends StoreOptions<A> {
  /** Aggregates each window by itself. */
  readonly window?: W;
  /** Gets the records that come after all their windows have closed. */
  readonly late?: SideTarget<Late<NoInfer<K>, NoInfer<V>>>;
}

/** What an aggregation emits: the aggregate, with its window if it has one. */
export type Aggregated<A, W> = W extends Windows<infer Retraction> ? Windowed<A | Retraction> : A;

export function aggregation<K, V, A, W extends AnyWindows>(
  options: Omit<AggregationOptions<K, NonNullable<V>, A, W>, 'codec'>,
  fold: Fold<K, NonNullable<V>, A>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Aggregated<A, W>>> {
  const { name, late, ttl } = options;
  const window = options.window as Scheme | undefined;
  const refuse = (problem: string): never => {
    throw new TailraceError('INVALID_TOPOLOGY', `The operator '${name}' ${problem}`);
  };
  if (window && ttl !== undefined) refuse('has both a window and a ttl. Give the window a retention instead.');
  if (!window && late) refuse('has no window, so no record can be late for it.');
  if (window?.merges && !fold.merge) refuse('has session windows, which can grow together. Give it a merge function.');
  if (fold.distinct && window?.sharesContents) refuse('cannot count distinct values in sliding or session windows.');
  if (fold.distinct && ttl !== undefined) refuse('cannot count distinct values under a ttl. Give it a window instead.');

  const operator = window ? windowed({ name, window, late }, fold) : running(options, fold);
  return (stream) =>
    keepingTime(stream.pipe(withoutNulls(), operator as never) as Observable<Keyed<K, Aggregated<A, W>>>);
}

function running<K, V, A>(options: StoreOptions<A>, fold: Fold<K, V, A>): OperatorFunction<Keyed<K, V>, Keyed<K, A>> {
  return process({
    name: options.name,
    state: { row: stampedState(fold.codec, options), ...fold.distinct?.stores },
    emits: typeOf<A>(),
    onValue(value: V, context) {
      const { key, state, timestamp, emit } = context;
      const repeats = fold.distinct && !fold.distinct.isNew(value, context);
      const before = state.row.get();
      const aggregate = before ? (repeats ? before.value : fold.add(before.value, value, key)) : fold.first(value, key);
      const latest = Math.max(timestamp, before?.timestamp ?? 0);
      putRow(state.row, returned(aggregate), latest);
      emit(forEmitting(aggregate, before?.value, fold.codec), latest);
    },
  });
}
