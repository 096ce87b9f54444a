import { nullable } from '../codecs/basic.ts';
import { type Binary, delimit, undelimit } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import type { Header } from '../kafka/records/batch.ts';
import { type Cells, type Format, formatOf, NUMBER_FORMAT, type Tables } from '../state/cells.ts';
import { decodeNumber, encodeNumber } from '../state/ordered-key.ts';
import { SortedIndex } from '../state/sorted-index.ts';
import type { Place, RawFields } from './reading.ts';

const ONE_OWNER = '';
const SERIAL = '';
const PLAIN = structured<unknown>() as Required<Codec<unknown>>;

export const WAITING_VALUES = '$inbox/values';

/** Has an operator take its values in the order of their timestamps. */
export interface Ordering {
  readonly graceMs: number;
  /** If not, a value only lets the timers go first that its time makes due. */
  readonly waits: boolean;
  /** For the values that wait, by input. Without one they have to be plain data. */
  readonly codecs: readonly (Codec<unknown> | undefined)[];
}

/** A value that has come ahead of its operator's event time. */
export interface Waiting {
  /** Which of the operator's inputs it came by. */
  readonly input: number;
  readonly key: Binary;
  readonly value: unknown;
  readonly timestamp: number;
  readonly headers: readonly Header[];
  /** The record that led to it, for `currentRecord` and dead letters. */
  readonly place: Place | undefined;
  readonly offset: number;
  readonly raw: RawFields | undefined;
}

/** The values that wait for an operator in one task, oldest first. It is state, so however many there are, they are on disk. */
export class Inbox {
  /** The first place in it, or Infinity. */
  earliest: number = Number.POSITIVE_INFINITY;
  readonly #ordering: Ordering;
  /** By input: whether that is one partition, whose order is kept though its timestamps go back. */
  readonly #keepsOrder: readonly boolean[];
  readonly #index: SortedIndex;
  readonly #values: Cells<Waiting>;
  /** The next serial, and the last place of each input that keeps its order. */
  readonly #marks: Cells<number>;

  constructor(tables: Tables, ordering: Ordering, isOnePartition: (input: number) => boolean) {
    this.#ordering = ordering;
    this.#keepsOrder = ordering.codecs.map((_, input) => ordering.graceMs === 0 && isOnePartition(input));
    this.#index = new SortedIndex(tables, '$inbox');
    this.#values = tables.table(WAITING_VALUES, waitingFormat(ordering.codecs));
    this.#marks = tables.table('$inbox/marks', NUMBER_FORMAT);
    this.reload();
  }

  /** The watermark at which it will be empty, or -Infinity. */
  get emptyAt(): number {
    const last = this.#index.edge(ONE_OWNER, 'last');
    return last === undefined ? Number.NEGATIVE_INFINITY : decodeNumber(last, 0) + this.#ordering.graceMs;
  }

  /** The last place whose turn has come at a watermark. */
  ripeAt(watermark: number): number {
    return this.#ordering.waits ? watermark - this.#ordering.graceMs : Number.MAX_VALUE;
  }

  canHold(input: number, value: unknown): boolean {
    try {
      if (!this.#ordering.codecs[input]) PLAIN.copy(value);
      return true;
    } catch {
      return false;
    }
  }

  /** The time that a value stands in line by. */
  placeOf(input: number, timestamp: number): number {
    if (!this.#keepsOrder[input] || this.earliest === Number.POSITIVE_INFINITY) return timestamp;
    return Math.max(timestamp, this.#marks.get(String(input)) ?? 0);
  }

  /** Values with one place keep the order in which they came. */
  add(arrived: Waiting, place: number): void {
    const waiting = { ...arrived, raw: arrived.raw && rawFields(copyOfRaw(arrived.raw)) };
    const serial = this.#marks.get(SERIAL) ?? 0;
    const key = encodeNumber(place) + encodeNumber(serial);
    this.#marks.set(SERIAL, serial + 1);
    if (this.#keepsOrder[waiting.input]) this.#marks.set(String(waiting.input), place);
    this.#index.add(ONE_OWNER, key);
    // Looking first lets a value that leaves within the commit write nothing.
    if (this.#values.get(key) === undefined) this.#values.set(key, waiting);
    if (place < this.earliest) this.earliest = place;
  }

  /** It must not be empty. */
  take(): Waiting {
    const key = this.#index.edge(ONE_OWNER, 'first') as Binary;
    const waiting = this.#values.get(key) as Waiting;
    this.#index.delete(ONE_OWNER, key);
    this.#values.delete(key);
    this.reload();
    return waiting;
  }

  reload(): void {
    const first = this.#index.edge(ONE_OWNER, 'first');
    this.earliest = first === undefined ? Number.POSITIVE_INFINITY : decodeNumber(first, 0);
  }
}

type RawCopy = [key: Uint8Array | null, value: Uint8Array | null, headers: readonly Header[]];

/** A cursor's fields are views, and move on with it. */
function copyOfRaw(raw: RawFields): RawCopy {
  const copy = (bytes: Uint8Array | null): Buffer | null => bytes && Buffer.from(bytes);
  return [copy(raw.key()), copy(raw.value()), raw.headers().map(([name, value]) => [name, copy(value)])];
}

function rawFields([key, value, headers]: RawCopy): RawFields {
  return { key: () => key && Buffer.from(key), value: () => value && Buffer.from(value), headers: () => headers };
}

/** All but the value with its length, and then the value in its input's codec. */
function waitingFormat(codecs: Ordering['codecs']): Format<Waiting> {
  const head = formatOf(structured<Omit<Waiting, 'value' | 'raw'> & { raw: RawCopy | undefined }>());
  const values = codecs.map((codec) => formatOf(nullable(codec ?? PLAIN)));
  return {
    write({ value, raw, place: from, ...rest }: Waiting): Binary {
      const place = from && { topic: from.topic, partition: from.partition, partitions: from.partitions };
      return delimit(head.write({ ...rest, place, raw: raw && copyOfRaw(raw) })) + values[rest.input].write(value);
    },
    read(stored: Binary): Waiting {
      const [text, end] = undelimit(stored, 0);
      const { raw, ...rest } = head.read(text);
      return { ...rest, raw: raw && rawFields(raw), value: values[rest.input].read(stored.slice(end)) };
    },
  };
}
