import { bytes, type Context, mapState, type ValueState, valueState } from '../../index.ts';
import type { StateSpec } from '../../state/spec.ts';
import { type FinishedStores, finishedStores } from './finished.ts';
import type { Beacon, ReadyPart, Skip } from './messages.ts';
import { type Overflow, type Pending, pendingCodec } from './pending.ts';

/** How a transaction ended. An array, since there is one for every transaction. */
export type Outcome = readonly [number: number | null, position: string | null, quarantined: 0 | 1];

export type CollectState = { readonly pending: StateSpec<ValueState<Pending>>; readonly overflow: StateSpec<Overflow> };
export type CollectShared = FinishedStores<Outcome> & { readonly beacon: StateSpec<ValueState<Beacon>> };

/** The context of the operator that collects each transaction's records, keyed by its id. */
export type Collecting = Context<string, CollectState, ReadyPart | Skip, CollectShared>;

export function collectStores(name: string): { state: CollectState; shared: CollectShared } {
  return {
    state: {
      pending: valueState(pendingCodec, { name: `${name}.pending` }),
      overflow: mapState(bytes, { name: `${name}.overflow` }),
    },
    shared: {
      ...finishedStores<Outcome>(`${name}.finished`),
      beacon: valueState(undefined, { name: `${name}.beacon` }),
    },
  };
}
