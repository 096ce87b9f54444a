import type { StateSpec } from '../../index.ts';
import { bytes, type Context, type ListState, listState, mapState, type ValueState, valueState } from '../../index.ts';
import { type FinishedStores, finishedStores } from './finished.ts';
import { type MarkerProgress, type Piece, pieceCodec } from './messages.ts';
import { type Overflow, type Pending, pendingCodec } from './pending.ts';

export const ENDED = { delivered: 0, incomplete: 1, inconsistent: 2 } as const;

/** How a transaction ended. An array, since there is one for every transaction. */
export type Outcome = readonly [
  number: number | null,
  position: string | null,
  ended: (typeof ENDED)[keyof typeof ENDED],
  /** A fingerprint of each change, or for a large transaction its highest ordinal. */
  trace: readonly number[] | string,
];

export type CollectState = {
  readonly pending: StateSpec<ValueState<Pending>>;
  readonly overflow: StateSpec<Overflow>;
  /** Pieces that may be a later transaction's with the same id. They are taken up again when this one ends. */
  readonly parked: StateSpec<ListState<Piece>>;
};
export type CollectShared = FinishedStores<Outcome> & {
  readonly markerProgress: StateSpec<ValueState<MarkerProgress>>;
};

/** The context of the operator that collects each transaction's records, keyed by its id. */
export type Collecting = Context<string, CollectState, never, CollectShared>;

export function collectStores(name: string): { state: CollectState; shared: CollectShared } {
  return {
    state: {
      pending: valueState(pendingCodec, { name: `${name}.pending` }),
      overflow: mapState(bytes, { name: `${name}.overflow` }),
      parked: listState(pieceCodec, { name: `${name}.parked` }),
    },
    shared: {
      ...finishedStores<Outcome>(`${name}.finished`),
      markerProgress: valueState(undefined, { name: `${name}.beacon` }),
    },
  };
}
