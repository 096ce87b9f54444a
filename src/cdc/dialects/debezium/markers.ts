import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import { Span } from '../../../codecs/json-scan/span.ts';
import { SpanCache } from '../../../codecs/json-scan/span-cache.ts';
import type { MarkerEvent, TableCount } from '../../dialect.ts';
import { badField, countIn, countOf, elementsOf, membersOf, textOf } from '../fields.ts';
import { intern } from '../intern.ts';
import { totalOf, unlistedChanges } from '../marker-counts.ts';
import type { Database } from './databases.ts';

const PATHS = { status: 'status', id: 'id', total: 'event_count', collections: 'data_collections', time: 'ts_ms' };
const BEGIN = Span.constant('"BEGIN"');
const END = Span.constant('"END"');
const MAX_REMEMBERED_BYTES = 1 << 18;
/** The last millisecond that a Date can hold. */
const MAX_TIME = 8.64e15;

/** No transaction of Postgres has this id. The Postgres source gives it to its heartbeats. */
export const HEARTBEAT_ID = '0';

/** Reads the records of `<prefix>.transaction`. */
export class MarkerReader {
  readonly #database: Database;
  readonly #marker = new JsonPicker(PATHS);
  /** An application runs few kinds of transaction, so the same lists come again and again. */
  readonly #counts = new SpanCache(MAX_REMEMBERED_BYTES, countsOf);

  constructor(database: Database) {
    this.#database = database;
  }

  read(payload: Buffer): MarkerEvent {
    const { status, id, total, collections, time } = this.#marker.pick(payload);
    const kind = status.equals(BEGIN) ? 'BEGIN' : status.equals(END) ? 'END' : textOf(status.raw(), 'status');
    if (kind !== 'BEGIN' && kind !== 'END') throw badField(status.raw(), 'status', 'BEGIN or END');
    const transactionId = this.#database.transactionId(id);
    if (kind === 'BEGIN') return { kind: 'begin', transactionId };

    const counts = this.#counts.get(collections);
    const committedAt = time.isAbsent() ? null : countIn(time, 'ts_ms');
    if (committedAt !== null && committedAt > MAX_TIME) throw badField(time.raw(), 'ts_ms', 'a time in milliseconds');
    const position = this.#database.position(id);
    if (transactionId === HEARTBEAT_ID && counts.length === 0) {
      const heartbeat = JSON.parse(payload.toString()).first === true ? 'first' : 'later';
      return { kind: 'commit', transactionId, position, committedAt, counts, heartbeat };
    }
    const contradiction = unlistedChanges(total, counts);
    return {
      kind: 'commit',
      transactionId,
      position,
      committedAt,
      counts,
      lastOrdinal: totalOf(counts),
      contradiction,
    };
  }
}

function countsOf(collections: Span): readonly TableCount[] {
  if (collections.isAbsent()) return [];
  return elementsOf(collections.raw(), 'data_collections').map((entry) => {
    const { data_collection, event_count } = Object.fromEntries(membersOf(entry, 'data_collections'));
    return { table: intern(textOf(data_collection, 'data_collection')), count: countOf(event_count, 'event_count') };
  });
}
