import { JsonPicker } from '../../codecs/json-scan/picker.ts';
import type { Span } from '../../codecs/json-scan/span.ts';
import { rawElements, rawMembers } from '../../codecs/json-scan/text.ts';
import { TailraceError } from '../../errors.ts';
import type { CdcRecord } from '../dialect.ts';
import type { ConnectMessage } from './connect/schema.ts';
import { DATABASES } from './debezium/databases.ts';
import type { Raw } from './fields.ts';

// These errors stop the application, so each needs positive evidence. One stray record is merely unreadable.

const clues = new JsonPicker({
  op: 'op',
  connector: 'source.connector',
  opType: 'op_type',
  table: 'table',
  status: 'status',
  xid: 'xid',
  collections: 'data_collections',
});

function cluesIn(payload: Buffer): Record<string, Raw> {
  return Object.fromEntries(Object.entries(clues.pick(payload)).map(([name, span]) => [name, span.raw()]));
}

/** Fields that ExtractNewRecordState is commonly told to add. */
const FLATTENED_FIELDS = ['__op', '__deleted', '__table', '__source_ts_ms'];

/** Throws if a table topic's record that `format` cannot read shows how the stream is set up wrongly. */
export function nameChangeMistake(
  format: string,
  record: CdcRecord,
  message: ConnectMessage,
  keys: { key(record: CdcRecord): Span },
): void {
  const { op, connector, opType, table, collections } = cluesIn(message.payload);
  if (collections) {
    throw setUp(
      `topic ${record.topic} holds transaction markers. Give it as \`markers\`, and leave it out of \`topics\`.`,
    );
  }
  if (opType && table && format !== 'goldengate') throw wrongFormat(format, 'goldengate');
  if (op && connector) {
    const database = DATABASES.find(({ connectors }) => connectors.some((name) => connector === `"${name}"`));
    if (database && database.format !== format) throw wrongFormat(format, database.format);
  } else if (format !== 'goldengate' && isBareRow(message, keys.key(record).raw() ?? 'null')) {
    throw setUp(
      `topic ${record.topic} holds bare rows instead of Debezium envelopes, as ExtractNewRecordState writes them. ` +
        'Remove that transformation from the connector, or read topics that it does not flatten.',
    );
  }
}

/** The same for a record of the marker topic. */
export function nameMarkerMistake(format: string, topic: string, payload: Buffer): void {
  const first = rawElements(payload.toString())?.[0];
  const { op, connector, opType, table, status, xid, collections } = cluesIn(first ? Buffer.from(first) : payload);
  if ((op && connector) || (opType && table)) {
    throw setUp(
      `topic ${topic} holds row changes, not transaction markers. List it in \`topics\`, not as \`markers\`.`,
    );
  }
  if (format === 'goldengate' && /^"(BEGIN|END)"$/.test(status ?? '')) throw wrongFormat(format, 'debezium-<database>');
  if (format !== 'goldengate' && xid && collections) throw wrongFormat(format, 'goldengate');
}

function isBareRow({ payload, schema }: ConnectMessage, key: string): boolean {
  if (/\.Value$/.test(String(schema?.name))) return true;
  const columns = new Map(rawMembers(payload.toString()));
  const keyColumns = rawMembers(key) ?? [];
  if (FLATTENED_FIELDS.some((name) => columns.has(name))) return true;
  return keyColumns.length > 0 && keyColumns.every(([name, value]) => columns.get(name) === value);
}

/** Debezium's Avro spells out the connector's name or the marker's status, each after its length times two. */
export function isDebeziumAvro(value: Buffer): boolean {
  const words = ['BEGIN', 'END', ...DATABASES.flatMap((database) => database.connectors)];
  return words.some((word) => value.includes(String.fromCharCode(word.length * 2) + word));
}

export function wrongFormat(format: string, found: string): TailraceError {
  return setUp(`the setting \`format\` is ${format}, but the records are not in that format. Set format=${found}.`);
}

export function markersOff(topic: string): TailraceError {
  return setUp(
    `a change in topic ${topic} names no transaction, so the connector wrote it with transaction markers switched off. ` +
      'Set provide.transaction.metadata=true on the connector, and read only what it writes from then on.',
  );
}

export function noRegistry(topic: string): TailraceError {
  return setUp(
    `topic ${topic} holds Avro, and the setting \`registry\` is not given. Set it to your schema registry's URL.`,
  );
}

export function setUp(message: string): TailraceError {
  return new TailraceError('INVALID_SETTING', message);
}
