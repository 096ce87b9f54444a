import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import type { Span } from '../../../codecs/json-scan/span.ts';
import type { CdcRecord, ChangeEvent, Dialect, MarkerEvent, SnapshotEvent, SnapshotOrigin } from '../../dialect.ts';
import { changeJson } from '../change-json.ts';
import type { ConnectRecords } from '../connect/records.ts';
import { countIn } from '../fields.ts';
import { markersOff, nameChangeMistake, nameMarkerMistake, wrongFormat } from '../mistakes.ts';
import { endsWithTable } from '../topic-names.ts';
import { type Database, databaseOf } from './databases.ts';
import { operationOf, ROW_PATHS, RowReader } from './envelope.ts';
import { MarkerReader } from './markers.ts';

const PATHS = {
  ...ROW_PATHS,
  id: 'transaction.id',
  order: 'transaction.total_order',
  lsn: 'source.lsn',
  sequence: 'source.sequence',
  pos: 'source.pos',
  row: 'source.row',
  snapshot: 'source.snapshot',
  readAt: 'ts_ms',
};

const ENDINGS = new Map<string, SnapshotOrigin['ends']>([
  ['last', 'snapshot'],
  ['last_in_data_collection', 'table'],
]);

/** Debezium's envelopes and transaction markers, from 1.9 to 3.7. */
export class DebeziumDialect implements Dialect {
  readonly #database: Database;
  readonly #records: ConnectRecords;
  readonly #envelope = new JsonPicker(PATHS);
  readonly #rows = new RowReader((connector) => this.#checkConnector(connector));
  readonly #markers: MarkerReader;

  constructor(database: Database, records: ConnectRecords) {
    this.#database = database;
    this.#records = records;
    this.#markers = new MarkerReader(database);
  }

  readChange(record: CdcRecord): ChangeEvent | SnapshotEvent | null {
    const message = this.#records.value(record);
    const fields = this.#envelope.pick(message.payload, record.topic);
    if (fields.table.length === 0) nameChangeMistake(this.#database.format, record, message, this.#records);
    const op = operationOf(fields.op);
    if (op === null) return null;

    const row = this.#rows.read(op, fields, message.schema);
    const table = row.table.name;
    const key = this.#records.key(record);
    if (op !== 'read' && !fields.id.isAbsent()) {
      return {
        kind: 'change',
        transactionId: this.#database.transactionId(fields.id),
        table,
        ordinal: countIn(fields.order, 'transaction.total_order'),
        commitsAfter: this.#database.commitsAfter(fields.id, fields.lsn, fields.sequence),
        place: this.#database.place(fields),
        json: changeJson(row, key),
      };
    }
    // The ReadToInsertEvent transformation turns a snapshot's reads into inserts, which only this flag gives away.
    const flag = flagOf(fields.snapshot);
    if (op !== 'read' && flag === 'false') throw markersOff(record.topic);
    const json = changeJson({ ...row, op: 'read' }, key);
    if (flag === 'incremental') return { kind: 'snapshot', table, json };
    const position = this.#database.snapshotPosition(fields.lsn);
    const origin = { position, readAt: Math.max(fields.readAt.digits(), 0), ends: ENDINGS.get(flag) ?? null };
    return { kind: 'snapshot', table, json, origin };
  }

  readMarkers(record: CdcRecord): readonly MarkerEvent[] {
    const { payload } = this.#records.value(record);
    try {
      return [this.#markers.read(payload)];
    } catch (error) {
      nameMarkerMistake(this.#database.format, record.topic, payload);
      throw error;
    }
  }

  isTopicOf(table: string, topic: string): boolean {
    if (endsWithTable(topic, table)) return true;
    if (this.#database.qualifiers.length < 2) return false;
    // Oracle's topics leave the database out, as SQL Server's did before 2.0. Later, the part before the schema is a
    // database, and may be another one.
    const withoutDatabase = table.slice(table.indexOf('.') + 1);
    const namesDatabase = this.#database.format === 'debezium-sqlserver' && topic.split('.').length > 3;
    return !namesDatabase && endsWithTable(topic, withoutDatabase);
  }

  #checkConnector(connector: string): Database {
    const found = databaseOf(connector);
    if (found && found !== this.#database) throw wrongFormat(this.#database.format, found.format);
    return this.#database;
  }
}

function flagOf(snapshot: Span): string {
  return snapshot.isAbsent() ? 'false' : String(JSON.parse(snapshot.text(0, snapshot.length)));
}
