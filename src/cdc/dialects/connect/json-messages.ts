import { rawMembers } from '../../../codecs/json-scan/text.ts';
import type { ConnectMessage, ConnectSchema } from './schema.ts';

/** A wrapper's first member is `schema` or `payload`, unless an escape hides the name. */
const MAY_BE_WRAPPED = /^\s*\{\s*"(?:schema"|payload"|[a-z]*\\)/;
const MAX_SCHEMAS = 1000;

/** Reads JsonConverter's output, with or without the `{schema, payload}` wrapper. */
export class JsonMessages {
  readonly #schemas = new Map<string, ConnectSchema | undefined>();
  /** The last wrapper up to its payload. A schema is most of a record, and comparing it is much faster than scanning. */
  #opening = '';
  #schema: ConnectSchema | undefined;

  read(text: string): ConnectMessage {
    if (!MAY_BE_WRAPPED.test(text)) return { payload: text, schema: undefined };
    const opening = this.#opening;
    if (opening !== '' && text.slice(0, opening.length) === opening && text.endsWith('}')) {
      return { payload: text.slice(opening.length, -1), schema: this.#schema };
    }
    return this.#unwrap(text);
  }

  #unwrap(text: string): ConnectMessage {
    const members = rawMembers(text) ?? [];
    const { schema, payload } = Object.fromEntries(members);
    // A row may have columns of these names, but its `schema` is then no object.
    if (members.length !== 2 || payload === undefined || !/^[{n]/.test(schema ?? '')) {
      return { payload: text, schema: undefined };
    }
    if (!this.#schemas.has(schema)) {
      if (this.#schemas.size >= MAX_SCHEMAS) this.#schemas.clear();
      this.#schemas.set(schema, JSON.parse(schema) ?? undefined);
    }
    this.#schema = this.#schemas.get(schema);
    this.#opening = `{"schema":${schema},"payload":`;
    return { payload, schema: this.#schema };
  }
}
