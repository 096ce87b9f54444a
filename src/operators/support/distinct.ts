import {
  type Context,
  integer,
  type MapKey,
  type MapState,
  mapState,
  type StateSpec,
  type Timer,
} from '../../index.ts';

const FORGET = 'f';
const FORGOTTEN_PER_TURN = 1024;

type Ids = MapState<MapKey, number>;
type AnyContext<K> = Pick<Context<K, never, never>, 'key' | 'timers'> & { readonly state: object };

/** The ids that each key has had in each window. Each is an entry of its own, so there can be any number. */
export class Distinct<K, V> {
  readonly stores: { readonly ids: StateSpec<Ids> };
  readonly #by: (value: V, key: K) => MapKey;

  constructor(operator: string, by: (value: V, key: K) => MapKey) {
    this.stores = { ids: mapState<MapKey, number>(integer, { name: `${operator}.ids` }) };
    this.#by = by;
  }

  /** Notes the value's id, for good or until its window closes. */
  isNew(value: V, context: AnyContext<K>, start = 0, closesAt?: number): boolean {
    const ids = idsOf(context);
    const entry = [start, this.#by(value, context.key)].flat();
    if (ids.has(entry)) return false;
    ids.set(entry, 1);
    if (closesAt !== undefined && !ids.has([start])) {
      ids.set([start], 1);
      context.timers.set('event', closesAt, FORGET + start);
    }
    return true;
  }

  owns({ label }: Timer): boolean {
    return label.startsWith(FORGET);
  }

  forget({ at, label }: Timer, context: AnyContext<K>): void {
    const ids = idsOf(context);
    const start = Number(label.slice(FORGET.length));
    let budget = FORGOTTEN_PER_TURN;
    for (const entry of ids.keys({ from: [start], to: [start + 1] })) {
      if (budget-- === 0) return context.timers.set('event', at, label);
      ids.delete(entry);
    }
  }
}

function idsOf({ state }: AnyContext<unknown>): Ids {
  return (state as { ids: Ids }).ids;
}
