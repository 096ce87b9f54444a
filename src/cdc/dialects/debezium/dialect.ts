import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import type { CdcRecord, ChangeEvent, Dialect, MarkerEvent, SnapshotEvent } from '../../dialect.ts';
import { changeJson } from '../change-json.ts';
import type { ConnectRecords } from '../connect/records.ts';
import { countOf, isAbsent, textOf } from '../fields.ts';
import { markersOff, nameChangeMistake, nameMarkerMistake, wrongFormat } from '../mistakes.ts';
import { endsWithTable } from '../topic-names.ts';
import { type Database, databaseOf } from './databases.ts';
import { operationOf, ROW_PATHS, RowReader } from './envelope.ts';
import { MarkerReader } from './markers.ts';

const PATHS = [...ROW_PATHS, 'transaction.id', 'transaction.total_order', 'source.lsn', 'source.sequence'] as const;

/** Debezium's envelopes and transaction markers, from 1.9 to 3.7. */
export class DebeziumDialect implements Dialect {
  readonly #database: Database;
  readonly #records: ConnectRecords;
  readonly #envelope = new JsonPicker(PATHS);
  readonly #snapshot = new JsonPicker(['source.snapshot']);
  readonly #rows = new RowReader((connector) => this.#checkConnector(connector));
  readonly #markers: MarkerReader;

  constructor(database: Database, records: ConnectRecords) {
    this.#database = database;
    this.#records = records;
    this.#markers = new MarkerReader(database);
  }

  readChange(record: CdcRecord): ChangeEvent | SnapshotEvent | null {
    const message = this.#records.value(record);
    const fields = this.#envelope.pick(message.payload);
    if (fields[6] === undefined) nameChangeMistake(this.#database.format, record, message, this.#records);
    const op = operationOf(fields[0]);
    if (op === null) return null;

    const row = this.#rows.read(op, fields, message.schema);
    const table = row.table.name;
    const key = this.#records.key(record);
    if (op !== 'read' && !isAbsent(fields[7])) {
      const id = textOf(fields[7], 'transaction.id');
      return {
        kind: 'change',
        transactionId: this.#database.transactionId(id),
        table,
        ordinal: countOf(fields[8], 'transaction.total_order'),
        commitsAfter: this.#database.commitsAfter(id, fields[9], fields[10]),
        json: changeJson(row, key),
      };
    }
    if (op !== 'read' && !this.#isSnapshot(message.payload)) throw markersOff(record.topic);
    return { kind: 'snapshot', table, json: changeJson({ ...row, op: 'read' }, key) };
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

  #checkConnector(connector: string | undefined): Database {
    const found = connector === undefined ? undefined : databaseOf(connector);
    if (found && found !== this.#database) throw wrongFormat(this.#database.format, found.format);
    return this.#database;
  }

  /** The ReadToInsertEvent transformation turns a snapshot's reads into inserts. */
  #isSnapshot(payload: string): boolean {
    const [snapshot] = this.#snapshot.pick(payload);
    return !isAbsent(snapshot) && !snapshot.includes('false');
  }
}
