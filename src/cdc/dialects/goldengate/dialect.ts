import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import type { Span } from '../../../codecs/json-scan/span.ts';
import { SpanCache } from '../../../codecs/json-scan/span-cache.ts';
import { QUOTE } from '../../../codecs/json-scan/tokens.ts';
import type { CdcRecord, ChangeEvent, Dialect, MarkerEvent, Operation } from '../../dialect.ts';
import { changeJson, NULL, Table } from '../change-json.ts';
import type { ConnectRecords } from '../connect/records.ts';
import { convertField } from '../connect/values.ts';
import { badField, digitsOf, imageOf, membersOf, textOf } from '../fields.ts';
import { nameChangeMistake, nameMarkerMistake, setUp } from '../mistakes.ts';
import { endsWithTable } from '../topic-names.ts';
import { identify, unqualified } from './ids.ts';
import { MarkerReader } from './markers.ts';

const PATHS = {
  table: 'table',
  op: 'op_type',
  pos: 'pos',
  xid: 'xid',
  txid: 'tokens.txid',
  csn: 'csn',
  before: 'before',
  after: 'after',
};
const MAX_TABLE_BYTES = 1 << 18;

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
  readonly #operation = new JsonPicker(PATHS);
  readonly #tables = new SpanCache(MAX_TABLE_BYTES, (name) => new Table(textOf(name.raw(), 'table')));
  readonly #markers = new MarkerReader();

  constructor(records: ConnectRecords) {
    this.#records = records;
  }

  readChange(record: CdcRecord): ChangeEvent {
    const message = this.#records.value(record);
    const fields = this.#operation.pick(message.payload, record.topic);
    if (fields.op.length === 0) nameChangeMistake('goldengate', record, message, this.#records);
    const op = OPERATIONS.get(textOf(fields.op.raw(), 'op_type').toUpperCase());
    if (op === undefined) throw badField(fields.op.raw(), 'op_type', 'one of I, U, D and T');
    const table = this.#tables.get(fields.table);
    if (fields.xid.length + fields.txid.length + fields.csn.length === 0) throw noIds(record.topic);

    const { transactionId, position } = identify(fields.xid.isAbsent() ? fields.txid : fields.xid, fields.csn);
    const before = convertField(message.schema, 'before', knownImage(fields.before, 'before'));
    const after = convertField(message.schema, 'after', knownImage(fields.after, 'after'));
    if (after.isAbsent() && (op === 'insert' || op === 'update')) {
      throw badField(fields.after.raw(), 'after', 'a row (with messageFormatting=op)');
    }
    const unavailable = op === 'update' ? columnsLeftOut(before, after) : [];
    return {
      kind: 'change',
      transactionId,
      table: unqualified(table.name),
      // The delete and the insert that stand for a key change may share their place in the trail.
      ordinal: BigInt(digitsOf(fields.pos.raw(), 'pos')) * 2n + (op === 'delete' ? 0n : 1n),
      commitsAfter: position === '0' ? null : String(BigInt(position) - 1n),
      json: changeJson({ table, op, before, after, unavailable }, this.#records.key(record)),
    };
  }

  readMarkers(record: CdcRecord): readonly MarkerEvent[] {
    const { payload } = this.#records.value(record);
    try {
      return this.#markers.read(payload);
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
function knownImage(span: Span, field: string): Span {
  const image = imageOf(span, field);
  return image.byte(1) !== QUOTE && /^\{\s*\}$/.test(image.raw() ?? '') ? NULL : image;
}

/** A compressed update carries only the key and what changed. */
function columnsLeftOut(before: Span, after: Span): string[] {
  if (before.isAbsent()) return [];
  const sent = new Map(membersOf(after.raw(), 'after'));
  return membersOf(before.raw(), 'before').flatMap(([name]) => (sent.has(name) ? [] : [name]));
}

function noIds(topic: string): Error {
  return setUp(
    `the operations in topic ${topic} carry no \`xid\` and \`csn\`, so their transactions are unknown. ` +
      "Add both to the handler's metaColumnsTemplate, and read only what it writes from then on.",
  );
}
