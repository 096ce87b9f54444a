import { JsonPicker } from '../../../codecs/json-scan/picker.ts';
import { Memory, type Span } from '../../../codecs/json-scan/span.ts';
import { SpanCache } from '../../../codecs/json-scan/span-cache.ts';
import { BACKSLASH, endOfValue, MAX_DEPTH, OPEN_OBJECT, QUOTE, TO_CLOSING } from '../../../codecs/json-scan/tokens.ts';
import type { ConnectMessage, ConnectSchema } from './schema.ts';

const MAX_SCHEMA_BYTES = 4 << 20;

/** Reads JsonConverter's output, with or without the `{schema, payload}` wrapper. */
export class JsonMessages {
  readonly #wrapper = new JsonPicker({ schema: 'schema', payload: 'payload' });
  readonly #schemas = new SpanCache(MAX_SCHEMA_BYTES, parseSchema);
  readonly #memory = new Memory();
  /** The last wrapper up to its payload. A schema is most of a record, and comparing it is much faster than scanning. */
  #last: { readonly opening: Buffer; readonly schema: ConnectSchema | undefined } | undefined;

  read(bytes: Buffer): ConnectMessage {
    if (!mayBeWrapped(bytes)) return { payload: bytes, schema: undefined };
    const last = this.#last;
    if (last && this.#wrapsOneValue(bytes, last.opening)) {
      return { payload: bytes.subarray(last.opening.length, -1), schema: last.schema };
    }

    const { schema, payload } = this.#wrapper.pick(bytes);
    // A row may have columns of these names, but its `schema` is then no object.
    if (payload.length === 0 || (schema.byte(0) !== OPEN_OBJECT && schema.raw() !== 'null')) {
      return { payload: bytes, schema: undefined };
    }
    const message = { payload: payload.bytes(), schema: this.#schemas.get(schema) };
    if (payload.end === payload.memory.end - 1) {
      const opening = Buffer.from(bytes.subarray(0, -payload.length - 1));
      this.#last = { opening, schema: message.schema };
    }
    return message;
  }

  #wrapsOneValue(bytes: Buffer, opening: Buffer): boolean {
    if (bytes.length <= opening.length || opening.compare(bytes, 0, opening.length) !== 0) return false;
    this.#memory.load(bytes);
    const { view, start, end } = this.#memory;
    const valueEnd = endOfValue(view, start + opening.length, end, MAX_DEPTH - 1);
    return valueEnd === end - 1 && view.getUint8(valueEnd) === OPEN_OBJECT + TO_CLOSING;
  }
}

/** False if the first member's name plainly starts as neither `schema` nor `payload` does. */
function mayBeWrapped(bytes: Buffer): boolean {
  if (bytes[1] !== QUOTE || bytes[2] === BACKSLASH || bytes[3] === BACKSLASH) return true;
  return (bytes[2] === 0x73 && bytes[3] === 0x63) || (bytes[2] === 0x70 && bytes[3] === 0x61);
}

function parseSchema(schema: Span): ConnectSchema | undefined {
  return JSON.parse(schema.text(0, schema.length)) ?? undefined;
}
