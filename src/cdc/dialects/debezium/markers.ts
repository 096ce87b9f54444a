import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import type { MarkerEvent, TableCount } from '../../dialect.ts';
import { badField, countOf, elementsOf, isAbsent, type Raw, textOf } from '../fields.ts';
import { unlistedChanges } from '../marker-counts.ts';
import type { Database } from './databases.ts';

const MAX_REMEMBERED_COUNTS = 256;
const LONGEST_REMEMBERED_COUNTS = 4096;
/** The last millisecond that a Date can hold. */
const MAX_TIME = 8.64e15;

/** Reads the records of `<prefix>.transaction`. */
export class MarkerReader {
  readonly #database: Database;
  readonly #marker = new JsonPicker(['status', 'id', 'event_count', 'data_collections', 'ts_ms']);
  readonly #collection = new JsonPicker(['data_collection', 'event_count']);
  /** An application runs few kinds of transaction, so the same lists come again and again. */
  readonly #counts = new Map<string, readonly TableCount[]>();

  constructor(database: Database) {
    this.#database = database;
  }

  read(payload: string): MarkerEvent {
    const fields = this.#marker.pick(payload);
    const status = textOf(fields[0], 'status');
    const id = textOf(fields[1], 'id');
    const transactionId = this.#database.transactionId(id);
    if (status === 'BEGIN') return { kind: 'begin', transactionId };
    if (status !== 'END') throw badField(fields[0], 'status', 'BEGIN or END');

    const counts = this.#countsOf(fields[3]);
    const contradiction = unlistedChanges(fields[2], counts);
    const committedAt = isAbsent(fields[4]) ? null : countOf(fields[4], 'ts_ms');
    if (committedAt !== null && committedAt > MAX_TIME) throw badField(fields[4], 'ts_ms', 'a time in milliseconds');
    const position = this.#database.position(id);
    return { kind: 'commit', transactionId, position, committedAt, counts, contradiction };
  }

  #countsOf(list: Raw): readonly TableCount[] {
    if (isAbsent(list)) return [];
    const known = this.#counts.get(list);
    if (known) return known;

    const counts = elementsOf(list, 'data_collections').map((entry) => {
      const [table, count] = this.#collection.pick(entry);
      return { table: textOf(table, 'data_collection'), count: countOf(count, 'event_count') };
    });
    if (this.#counts.size >= MAX_REMEMBERED_COUNTS) this.#counts.clear();
    if (list.length <= LONGEST_REMEMBERED_COUNTS) this.#counts.set(list, counts);
    return counts;
  }
}
