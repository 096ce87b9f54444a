import { isFramedAvro } from '../../../avro/framing.ts';
import { readFramed } from '../../../avro/read-framed.ts';
import type { SchemaRegistry } from '../../../avro/registry.ts';
import { checkJson, strictText } from '../../../codecs/json-scan/text.ts';
import { TailraceError } from '../../../errors.ts';
import type { CdcRecord } from '../../dialect.ts';
import { isDebeziumAvro, noRegistry } from '../mistakes.ts';
import { messageFromAvro } from './from-avro.ts';
import { JsonMessages } from './json-messages.ts';
import type { ConnectMessage } from './schema.ts';
import { convert } from './values.ts';

type Part = 'key' | 'value';

/** Reads what Kafka Connect's converters write, and tells JSON, JSON with schemas and framed Avro apart. */
export class ConnectRecords {
  readonly #registry: SchemaRegistry | undefined;
  readonly #json = { key: new JsonMessages(), value: new JsonMessages() };

  constructor(registry: SchemaRegistry | undefined) {
    this.#registry = registry;
  }

  value(record: CdcRecord): ConnectMessage {
    return this.#fromAvro(record, record.value, 'value') ?? this.#json.value.read(strictText(record.value));
  }

  /** As JSON text. A key that is not an object, such as StringConverter's, becomes a string. */
  key(record: CdcRecord): string {
    const bytes = record.key;
    if (bytes === null) return 'null';
    let message = this.#fromAvro(record, bytes, 'key');
    if (message === undefined) {
      const text = strictText(bytes);
      if (!/^\s*\{/.test(text)) return JSON.stringify(text);
      message = this.#json.key.read(text);
    }
    checkJson(message.payload);
    return convert(message.schema, message.payload);
  }

  #fromAvro(record: CdcRecord, bytes: Buffer, part: Part): ConnectMessage | undefined {
    // Looking for Apicurio's header costs a walk over all headers, which plain JSON should not pay for.
    if (this.#registry === undefined && bytes[0] === 0x7b) return undefined;
    const header = record.header.bind(record);
    if (!isFramedAvro(bytes, part, header)) return undefined;
    if (this.#registry) return messageFromAvro(readFramed(this.#registry, bytes, part, header));
    if (part === 'value' && isDebeziumAvro(bytes)) throw noRegistry(record.topic);
    throw new TailraceError('UNREADABLE', `the ${part} is not JSON. If it is Avro, give the setting \`registry\``);
  }
}
