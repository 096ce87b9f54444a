import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import { JsonScanner } from '../../../codecs/json-scan/scanner.ts';
import { Memory, Span } from '../../../codecs/json-scan/span.ts';
import { OPEN_ARRAY } from '../../../codecs/json-scan/tokens.ts';
import type { MarkerEvent, TableCount } from '../../dialect.ts';
import { badField, countOf, digitsOf, elementsOf, isAbsent, membersOf, type Raw, textOf } from '../fields.ts';
import { unlistedChanges } from '../marker-counts.ts';
import { identify, unqualified } from './ids.ts';

const TIMESTAMP = /^(\d{4}-\d\d-\d\d)[ T:](\d\d:\d\d:\d\d)(?:(\.\d{1,3})\d*)?(Z|[+-]\d\d:\d\d)?$/;

/** A record is one marker or, under GROUPTRANSOPS, an array of them. Under MAXTRANSOPS some are fragments. */
export class MarkerReader {
  readonly #marker = new JsonPicker({
    xid: 'xid',
    csn: 'csn',
    time: 'tx_ts',
    total: 'event_count',
    complete: 'tx_complete',
    collections: 'data_collections',
  });

  read(payload: Buffer): MarkerEvent[] {
    const memory = new Memory(payload);
    const scanner = new JsonScanner(memory);
    if (scanner.peek() !== OPEN_ARRAY) return [this.#readOne(payload)];
    const markers: MarkerEvent[] = [];
    for (let more = scanner.enter(OPEN_ARRAY); more; more = scanner.more(OPEN_ARRAY)) {
      markers.push(this.#readOne(new Span(memory, scanner.skipValue(), scanner.at).bytes()));
    }
    scanner.expectEnd();
    return markers;
  }

  #readOne(bytes: Buffer): MarkerEvent {
    const { xid, csn, time, total, complete, collections } = this.#marker.pick(bytes);
    const { transactionId, position } = identify(xid, csn);
    const listsNone = collections.isAbsent() && !total.isAbsent();
    const counts = listsNone ? [] : merged(elementsOf(collections.raw(), 'data_collections').map(tableCountOf));
    const contradiction = unlistedChanges(total, counts);
    if (!isComplete(complete.raw())) return { kind: 'fragment', transactionId, counts, contradiction };
    return { kind: 'commit', transactionId, position, committedAt: timeOf(time.raw()), counts, contradiction };
  }
}

function tableCountOf(entry: string): TableCount {
  const { data_collection, event_count, pos } = Object.fromEntries(membersOf(entry, 'data_collections'));
  const table = unqualified(textOf(data_collection, 'data_collection'));
  const count = countOf(event_count, 'event_count');
  if (isAbsent(pos)) return { table, count };
  return { table, count, places: elementsOf(pos, 'pos').map((place) => digitsOf(place, 'pos')) };
}

/** Tables of different schemas can have the same unqualified name. */
function merged(counts: readonly TableCount[]): TableCount[] {
  const byTable = new Map<string, TableCount>();
  for (const next of counts) {
    const first = byTable.get(next.table);
    const places = first?.places && next.places && [...first.places, ...next.places];
    byTable.set(next.table, first ? { table: next.table, count: first.count + next.count, places } : next);
  }
  return [...byTable.values()];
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
