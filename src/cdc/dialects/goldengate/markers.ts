import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import type { MarkerEvent, TableCount } from '../../dialect.ts';
import { badField, countOf, digitsOf, elementsOf, isAbsent, type Raw, textOf } from '../fields.ts';
import { unlistedChanges } from '../marker-counts.ts';
import { identify, unqualified } from './ids.ts';

const TIMESTAMP = /^(\d{4}-\d\d-\d\d)[ T:](\d\d:\d\d:\d\d)(?:(\.\d{1,3})\d*)?(Z|[+-]\d\d:\d\d)?$/;

/** Reads one marker: a whole transaction's, or under MAXTRANSOPS a fragment's. */
export class MarkerReader {
  readonly #marker = new JsonPicker(['xid', 'csn', 'tx_ts', 'event_count', 'tx_complete', 'data_collections']);
  readonly #collection = new JsonPicker(['data_collection', 'event_count', 'pos']);

  read(text: string): MarkerEvent {
    const [xid, csn, time, eventCount, complete, collections] = this.#marker.pick(text);
    const { transactionId, position } = identify(xid, csn);
    const entries = isAbsent(collections) && !isAbsent(eventCount) ? [] : elementsOf(collections, 'data_collections');
    const counts = entries.map((entry) => this.#countOf(entry));
    const contradiction = unlistedChanges(eventCount, counts);
    if (!isComplete(complete)) return { kind: 'fragment', transactionId, counts, contradiction };
    return { kind: 'commit', transactionId, position, committedAt: timeOf(time), counts, contradiction };
  }

  #countOf(entry: string): TableCount {
    const [name, eventCount, pos] = this.#collection.pick(entry);
    const table = unqualified(textOf(name, 'data_collection'));
    const count = countOf(eventCount, 'event_count');
    if (isAbsent(pos)) return { table, count };
    return { table, count, places: elementsOf(pos, 'pos').map((place) => digitsOf(place, 'pos')) };
  }
}

/** Older markers lack the field, and are never fragments. */
function isComplete(raw: Raw): boolean {
  if (isAbsent(raw) || raw === 'true' || raw === '"true"') return true;
  if (raw === 'false' || raw === '"false"') return false;
  throw badField(raw, 'tx_complete', 'true or false');
}

/** GoldenGate names no zone. UTC is assumed, so that the result does not depend on where tailrace runs. */
function timeOf(raw: Raw): number | null {
  if (isAbsent(raw)) return null;
  const [, date, time, fraction = '', zone = 'Z'] = TIMESTAMP.exec(textOf(raw, 'tx_ts')) ?? [];
  const milliseconds = Date.parse(`${date}T${time}${fraction}${zone}`);
  if (Number.isNaN(milliseconds)) throw badField(raw, 'tx_ts', 'a date and time');
  return milliseconds;
}
