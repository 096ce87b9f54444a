import { type Context, type MapState, mapState, type StateSpec, type ValueState, valueState } from '../../index.ts';
import type { Notice } from '../notice.ts';
import type { Transaction } from '../transaction.ts';
import { type FinishedStores, finishedStores } from './finished.ts';
import { messageCodec, type ReadyPart, type Skip, type SnapshotRow } from './messages.ts';
import type { Snapshots } from './snapshot-end.ts';
import type { Gate } from './snapshot-gate.ts';

export interface ReleaseCursor {
  /** The number of the transaction whose turn it is, and which of its parts. */
  next: number;
  index: number;
  /** The id of that transaction, once its first part is out. */
  current: string;
  /** Null once it has opened. */
  gate: Gate | null;
  /** Released transactions whose snapshot rows have yet to follow. */
  readonly followed: string[];
  rowCount: number;
  /** Only with notices. */
  notices?: Noticing;
}

export interface Noticing extends Snapshots {
  /** The highest position that has been released. */
  reached: string | null;
  /** Of the last record, which notices take as their own so that they move no event time. */
  timestamp: number;
  /** Whether a timer is set to tell of progress. */
  untold: boolean;
  /** Whether a row has come since the timer was set that warns of a snapshot without an end. Null if none is. */
  growing: boolean | null;
  awaited?: Awaited;
}

/** What the transaction whose turn it is has to wait for. */
interface Awaited {
  readonly by: number;
  ids: string[];
  /** The next number to look at, in case one of them has a later place after all. */
  ahead: number;
}

export type HeldKey = number | readonly [number: number, index: number];

export type ReleaseState = {
  readonly cursor: StateSpec<ValueState<ReleaseCursor>>;
  /** What is ready before its turn. */
  readonly held: StateSpec<MapState<HeldKey, ReadyPart | Skip>>;
  /** Snapshot rows and gaps without a number, by the transaction that they follow. */
  readonly rows: StateSpec<MapState<readonly [id: string, sequence: number], SnapshotRow | Skip>>;
};

/** The context of the last stage. */
export type Releasing = Context<string, ReleaseState, Transaction | Notice, FinishedStores<0>>;

export function releaseStores(name: string): { state: ReleaseState; shared: FinishedStores<0> } {
  return {
    state: {
      cursor: valueState(undefined, { name: `${name}.cursor` }),
      held: mapState(messageCodec(), { name: `${name}.held` }),
      rows: mapState(messageCodec(), { name: `${name}.rows` }),
    },
    shared: finishedStores<0>(`${name}.released`),
  };
}
