import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import { rawElements } from '../../../codecs/json-scan/text.ts';
import type { CdcRecord, ChangeEvent, Dialect, MarkerEvent, Operation } from '../../dialect.ts';
import { changeJson, Table } from '../change-json.ts';
import type { ConnectRecords } from '../connect/records.ts';
import { convertField } from '../connect/values.ts';
import { badField, digitsOf, imageOf, isAbsent, membersOf, type Raw, textOf } from '../fields.ts';
import { nameChangeMistake, nameMarkerMistake, setUp } from '../mistakes.ts';
import { endsWithTable } from '../topic-names.ts';
import { identify, unqualified } from './ids.ts';
import { MarkerReader } from './markers.ts';

const OPERATIONS = new Map<string, Operation>([
  ['I', 'insert'],
  ['INSERT', 'insert'],
  ['U', 'update'],
  ['UPDATE', 'update'],
  ['K', 'update'],
  ['PK', 'update'],
  ['D', 'delete'],
  ['DELETE', 'delete'],
  ['T', 'truncate'],
  ['TRUNCATE', 'truncate'],
]);

/** Oracle GoldenGate's operation messages, with markers from a second Replicat. */
export class GoldenGateDialect implements Dialect {
  readonly #records: ConnectRecords;
  readonly #operation = new JsonPicker(['table', 'op_type', 'pos', 'xid', 'tokens.txid', 'csn', 'before', 'after']);
  readonly #markers = new MarkerReader();

  constructor(records: ConnectRecords) {
    this.#records = records;
  }

  readChange(record: CdcRecord): ChangeEvent {
    const message = this.#records.value(record);
    const [table, opType, pos, ownXid, tokenXid, csn, rawBefore, rawAfter] = this.#operation.pick(message.payload);
    if (opType === undefined) nameChangeMistake('goldengate', record, message, this.#records);
    const op = OPERATIONS.get(textOf(opType, 'op_type').toUpperCase());
    if (op === undefined) throw badField(opType, 'op_type', 'one of I, U, D and T');
    const name = textOf(table, 'table');
    const xid = isAbsent(ownXid) ? tokenXid : ownXid;
    if (ownXid === undefined && tokenXid === undefined && csn === undefined) throw noIds(record.topic);

    const { transactionId, position } = identify(xid, csn);
    const before = convertField(message.schema, 'before', knownImage(rawBefore, 'before'));
    const after = convertField(message.schema, 'after', knownImage(rawAfter, 'after'));
    if (after === 'null' && (op === 'insert' || op === 'update')) {
      throw badField(rawAfter, 'after', 'a row (with messageFormatting=op)');
    }
    const unavailable = op === 'update' ? columnsLeftOut(before, after) : [];
    return {
      kind: 'change',
      transactionId,
      table: unqualified(name),
      // The delete and the insert that stand for a key change may share their place in the trail.
      ordinal: BigInt(digitsOf(pos, 'pos')) * 2n + (op === 'delete' ? 0n : 1n),
      commitsAfter: position === '0' ? null : String(BigInt(position) - 1n),
      json: changeJson({ table: new Table(name), op, before, after, unavailable }, this.#records.key(record)),
    };
  }

  readMarkers(record: CdcRecord): readonly MarkerEvent[] {
    const { payload } = this.#records.value(record);
    try {
      return (rawElements(payload) ?? [payload]).map((marker) => this.#markers.read(marker));
    } catch (error) {
      nameMarkerMistake('goldengate', record.topic, payload);
      throw error;
    }
  }

  isTopicOf(table: string, topic: string): boolean {
    return [topic, topic.replace(/\.(json|avro)$/i, '')].some((name) => endsWithTable(name, unqualified(table)));
  }
}

/** An image that was not logged is left out, null or empty. */
function knownImage(raw: Raw, field: string): string {
  const image = imageOf(raw, field);
  return /^\{\s*\}$/.test(image) ? 'null' : image;
}

/** A compressed update carries only the key and what changed. */
function columnsLeftOut(before: string, after: string): string[] {
  if (before === 'null') return [];
  const sent = new Map(membersOf(after, 'after'));
  return membersOf(before, 'before').flatMap(([name]) => (sent.has(name) ? [] : [name]));
}

function noIds(topic: string): Error {
  return setUp(
    `the operations in topic ${topic} carry no \`xid\` and \`csn\`, so their transactions are unknown. ` +
      "Add both to the handler's metaColumnsTemplate, and read only what it writes from then on.",
  );
}
