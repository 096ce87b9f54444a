import { textual } from '../../codecs/basic.ts';
import { type ListState, listState, type StateSpec, type ValueState, valueState } from '../../index.ts';
import { idFilter, mayHold } from './id-filter.ts';
import { isBefore } from './setup.ts';

const SEGMENT_SIZE = 256;
const SEGMENTS = 1024;
/** Each task remembers at least this many of its last transactions. */
export const HORIZON = SEGMENT_SIZE * SEGMENTS;

/** Transactions that finished one after another, each with a note. */
interface Segment<Note> {
  readonly ids: string[];
  readonly notes: Note[];
  /** The timestamp of the latest transaction that has been forgotten. Kept up in the open segment. */
  forgottenUpTo: number;
}

/** Held as text, so that a full segment's many small objects die young, and nothing is parsed only to be forgotten. */
class ClosedSegment<Note> {
  readonly json: string;
  #parsed: Segment<Note> | undefined;

  constructor(json: string) {
    this.json = json;
  }

  toJSON(): Segment<Note> {
    this.#parsed ??= JSON.parse(this.json) as Segment<Note>;
    return this.#parsed;
  }
}

/** Rules out nearly every segment without reading it. */
interface Summary {
  readonly filter: string;
  /** Of this segment and all before it. Where ids rise, a search for a recent one ends after a step or two. */
  readonly highest: string;
  readonly timestamp: number;
}

/** The shared stores that remember finished transactions, many to an entry, since they are seldom asked for. */
export interface Finished<Note> {
  readonly finishing: ValueState<Segment<Note>>;
  readonly finished: ListState<ClosedSegment<Note>>;
  readonly finishedIndex: ListState<Summary>;
}

export type FinishedStores<Note> = { readonly [Field in keyof Finished<Note>]: StateSpec<Finished<Note>[Field]> };

export function finishedStores<Note>(name: string): FinishedStores<Note> {
  const closed = textual<ClosedSegment<Note>>(
    ({ json }) => json,
    (json) => new ClosedSegment(json),
  );
  return {
    // Notes are plain JSON, and too many for the default codec to check that they are.
    finishing: valueState(textual(JSON.stringify, JSON.parse), { name: `${name}.open` }),
    finished: listState(closed, { name }),
    finishedIndex: listState(undefined, { name: `${name}.index` }),
  };
}

export function remember<Note>(stores: Finished<Note>, id: string, note: Note, timestamp: number): void {
  const open = stores.finishing.get() ?? { ids: [], notes: [], forgottenUpTo: -1 };
  open.ids.push(id);
  open.notes.push(note);
  if (open.ids.length < SEGMENT_SIZE) return stores.finishing.set(open);

  const highest = open.ids.reduce((a, b) => (isBefore(a, b) ? b : a), stores.finishedIndex.at(-1)?.highest ?? '');
  stores.finished.push(new ClosedSegment(JSON.stringify(open)));
  stores.finishedIndex.push({ filter: idFilter(open.ids), highest, timestamp });
  let { forgottenUpTo } = open;
  if (stores.finished.length > SEGMENTS) {
    stores.finished.shift();
    forgottenUpTo = Math.max(forgottenUpTo, stores.finishedIndex.shift()?.timestamp ?? -1);
  }
  stores.finishing.set({ ids: [], notes: [], forgottenUpTo });
}

/** The newest note on a transaction. Since ids are reused there can be several, among which `wanted` chooses. */
export function recall<Note>(stores: Finished<Note>, id: string, wanted?: (note: Note) => boolean): Note | undefined {
  let note = noteIn(stores.finishing.get(), id, wanted);
  for (let at = stores.finishedIndex.length - 1; at >= 0 && note === undefined; at--) {
    const { filter, highest } = stores.finishedIndex.at(at) as Summary;
    if (isBefore(highest, id)) break;
    if (mayHold(filter, id)) note = noteIn(stores.finished.at(at)?.toJSON(), id, wanted);
  }
  return note;
}

/** Whether a transaction of this age may have finished and been forgotten since. */
export function isBeyondHorizon(stores: Finished<unknown>, timestamp: number): boolean {
  return timestamp <= (stores.finishing.get()?.forgottenUpTo ?? -1);
}

function noteIn<Note>(
  segment: Segment<Note> | undefined,
  id: string,
  wanted?: (note: Note) => boolean,
): Note | undefined {
  return segment?.notes.findLast((note, at) => segment.ids[at] === id && (wanted?.(note) ?? true));
}
