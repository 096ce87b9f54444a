import { type ListState, listState, type ValueState, valueState } from '../../index.ts';
import type { StateSpec } from '../../state/spec.ts';
import { isBefore } from './setup.ts';

const SEGMENT_SIZE = 256;
/** With the size, this is the horizon: each task remembers at least its last 262,144 transactions. */
const SEGMENTS = 1024;

/** Transactions that finished one after another, each with a note. */
interface Segment<Note> {
  readonly ids: string[];
  readonly notes: Note[];
  /** The timestamp of the latest transaction that has been forgotten. Kept up in the open segment. */
  forgottenUpTo: number;
}

/** Ids mostly rise, so this rules out nearly every segment without reading it. */
interface Summary {
  readonly lowest: string;
  readonly highest: string;
  readonly timestamp: number;
}

/** The shared stores that remember finished transactions, many to an entry, since they are seldom asked for. */
export interface Finished<Note> {
  readonly finishing: ValueState<Segment<Note>>;
  readonly finished: ListState<Segment<Note>>;
  readonly finishedIndex: ListState<Summary>;
}

export type FinishedStores<Note> = { readonly [Field in keyof Finished<Note>]: StateSpec<Finished<Note>[Field]> };

export function finishedStores<Note>(name: string): FinishedStores<Note> {
  return {
    finishing: valueState(undefined, { name: `${name}.open` }),
    finished: listState(undefined, { name }),
    finishedIndex: listState(undefined, { name: `${name}.index` }),
  };
}

export function remember<Note>(stores: Finished<Note>, id: string, note: Note, timestamp: number): void {
  const open = stores.finishing.get() ?? { ids: [], notes: [], forgottenUpTo: -1 };
  open.ids.push(id);
  open.notes.push(note);
  if (open.ids.length < SEGMENT_SIZE) return stores.finishing.set(open);

  const lowest = open.ids.reduce((a, b) => (isBefore(a, b) ? a : b));
  const highest = open.ids.reduce((a, b) => (isBefore(a, b) ? b : a));
  stores.finished.push(open);
  stores.finishedIndex.push({ lowest, highest, timestamp });
  let { forgottenUpTo } = open;
  if (stores.finished.length > SEGMENTS) {
    stores.finished.shift();
    forgottenUpTo = Math.max(forgottenUpTo, stores.finishedIndex.shift()?.timestamp ?? -1);
  }
  stores.finishing.set({ ids: [], notes: [], forgottenUpTo });
}

/** The newest note on a transaction. */
export function recall<Note>(stores: Finished<Note>, id: string): Note | undefined {
  let note = noteIn(stores.finishing.get(), id);
  for (let at = stores.finishedIndex.length - 1; at >= 0 && note === undefined; at--) {
    const { lowest, highest } = stores.finishedIndex.at(at) as Summary;
    if (!isBefore(id, lowest) && !isBefore(highest, id)) note = noteIn(stores.finished.at(at), id);
  }
  return note;
}

/** Whether a transaction of this age may have finished and been forgotten since. */
export function isBeyondHorizon(stores: Finished<unknown>, timestamp: number): boolean {
  return timestamp <= (stores.finishing.get()?.forgottenUpTo ?? -1);
}

function noteIn<Note>(segment: Segment<Note> | undefined, id: string): Note | undefined {
  return segment?.notes[segment.ids.lastIndexOf(id)];
}
