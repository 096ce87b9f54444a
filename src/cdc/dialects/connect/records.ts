import { isUtf8 } from 'node:buffer';
import { isFramedAvro, type Part } from '../../../avro/framing.ts';
import { readFramed } from '../../../avro/read-framed.ts';
import type { SchemaRegistry } from '../../../avro/registry.ts';
import { JsonScanner } from '../../../codecs/json-scan/scanner.ts';
import { Memory, Span } from '../../../codecs/json-scan/span.ts';
import { endOfValue, MAX_DEPTH, OPEN_OBJECT } from '../../../codecs/json-scan/tokens.ts';
import { TailraceError } from '../../../errors.ts';
import type { CdcRecord } from '../../dialect.ts';
import { NULL } from '../change-json.ts';
import { isDebeziumAvro, noRegistry } from '../mistakes.ts';
import { messageFromAvro } from './from-avro.ts';
import { JsonMessages } from './json-messages.ts';
import type { ConnectMessage } from './schema.ts';
import { convert } from './values.ts';

/** Reads what Kafka Connect's converters write, and tells JSON, JSON with schemas and framed Avro apart. */
export class ConnectRecords {
  readonly #registry: SchemaRegistry | undefined;
  readonly #values = new JsonMessages();
  readonly #keys = new JsonMessages();
  readonly #key = new Span(new Memory());

  constructor(registry: SchemaRegistry | undefined) {
    this.#registry = registry;
  }

  value(record: CdcRecord): ConnectMessage {
    return this.#fromAvro(record, record.value, 'value') ?? this.#values.read(record.value);
  }

  /** As JSON, which holds until the next call. A key that is no object, such as StringConverter's, becomes a string. */
  key(record: CdcRecord): Span {
    const bytes = record.key;
    if (bytes === null) return NULL;
    let message = this.#fromAvro(record, bytes, 'key');
    if (message === undefined) {
      if (bytes[0] !== OPEN_OBJECT && !/^\s*\{/.test(bytes.toString())) return textKey(bytes);
      message = this.#keys.read(bytes);
    }
    const key = this.#key;
    const { memory } = key;
    memory.load(message.payload);
    key.start = memory.start;
    key.end = endOfValue(memory.view, memory.start, memory.end, MAX_DEPTH);
    if (key.end !== memory.end) {
      // It has white space around it, or a fault, which the scanner puts into words.
      const scanner = new JsonScanner(memory);
      key.start = scanner.skipValue();
      key.end = scanner.at;
      scanner.expectEnd();
    }
    return convert(message.schema, key);
  }

  #fromAvro(record: CdcRecord, bytes: Buffer, part: Part): ConnectMessage | undefined {
    // Looking for a schema id among the headers costs a walk over them, which plain JSON should not pay for.
    if (this.#registry === undefined && bytes[0] === OPEN_OBJECT) return undefined;
    const header = record.header.bind(record);
    if (!isFramedAvro(bytes, part, header)) return undefined;
    if (this.#registry) return messageFromAvro(readFramed(this.#registry, bytes, part, header));
    if (isDebeziumAvro(record.value)) throw noRegistry(record.topic);
    throw new TailraceError('UNREADABLE', `the ${part} is not JSON. If it is Avro, give the setting \`registry\``);
  }
}

function textKey(bytes: Buffer): Span {
  if (!isUtf8(bytes)) throw new TailraceError('UNREADABLE', 'the key is neither JSON, framed Avro nor text in UTF-8');
  return Span.of(JSON.stringify(bytes.toString()));
}
