import { hasCode, messageOf, TailraceError } from '../errors.ts';
import { type Compiled, compile } from './compiled.ts';
import { idRef, refText, type SchemaRef } from './framing.ts';
import { Lookups } from './lookups.ts';
import { RegistryApi } from './registry-api.ts';
import { type Credentials, Refusal } from './registry-http.ts';
import type { AvroSchema } from './schema.ts';

/**
 * @example
 * const options: RegistryOptions = { token: () => fetchAccessToken(), register: false };
 */
export interface RegistryOptions extends Credentials {
  /** False only looks schemas up, for registries where a release process adds them. Default: true. */
  readonly register?: boolean;
}

/**
 * A schema registry behind a cache. Its methods are synchronous: they throw `NotReady` while they ask, which a codec
 * or an operator lets pass, and the runtime tries the record again.
 *
 * @example
 * const schema = registry.newest('mutations-value', records.map((record) => record.schema));
 */
export interface SchemaRegistry {
  /** The schema with this id, its references filled in. */
  schema(id: number): AvroSchema;
  /** The id of `schema` under `subject`, where it is registered if need be. */
  register(subject: string, schema: AvroSchema): number;
  /** Whichever of `schemas` is the latest version of `subject`. One that is not listed there counts as older. */
  newest(subject: string, schemas: readonly AvroSchema[]): AvroSchema;
}

/** A topology is built anew for each task and after each wait, so what has been fetched must outlive it. */
const clients: Map<string, RegistryClient> = new Map();

/**
 * Connects to a Confluent-compatible schema registry, when first needed. Calls with the same arguments share a cache.
 *
 * @example
 * const registry = schemaRegistry('https://user:secret@registry.example.com');
 */
export function schemaRegistry(url: string, options: RegistryOptions = {}): SchemaRegistry {
  const { username, password, token, register } = options;
  // A token function is a new closure in each build, and is known by its source.
  const key = JSON.stringify([url, username, password, token?.toString(), register]);
  const client = clients.get(key) ?? new RegistryClient(url, options);
  clients.set(key, client);
  return client;
}

export function clientOf(registry: SchemaRegistry): RegistryClient {
  if (registry instanceof RegistryClient) return registry;
  throw new TailraceError('INVALID_TOPOLOGY', 'An Avro codec takes the result of schemaRegistry(url) as its registry');
}

class RegistryClient implements SchemaRegistry {
  readonly #api: RegistryApi;
  readonly #registers: boolean;
  readonly #where: string;
  readonly #schemas: Lookups<string, AvroSchema> = new Lookups();
  readonly #ids: Map<string, Lookups<Compiled, number>> = new Map();
  readonly #newest: Lookups<string, string> = new Lookups();
  readonly #refs: WeakMap<object, SchemaRef> = new WeakMap();

  constructor(url: string, options: RegistryOptions) {
    this.#api = new RegistryApi(url, options);
    this.#registers = options.register ?? true;
    this.#where = `the schema registry at ${this.#api.url}`;
  }

  schema(id: number): AvroSchema {
    return this.schemaOf(idRef(id));
  }

  schemaOf(ref: SchemaRef): AvroSchema {
    // Each kind of id has its own length, so the digits alone tell them apart.
    return (
      this.#schemas.peek(ref.hex) ??
      this.#schemas.wait(ref.hex, `schema ${refText(ref)} from ${this.#where}`, () => this.#fetch(ref))
    );
  }

  /** The id that `schema` was fetched by, if it was. */
  refOf(schema: AvroSchema): SchemaRef | undefined {
    return this.#refs.get(schema as object);
  }

  register(subject: string, schema: AvroSchema): number {
    const compiled = compile(schema);
    const ids = this.#ids.get(subject) ?? new Lookups();
    this.#ids.set(subject, ids);
    return (
      ids.peek(compiled) ??
      ids.wait(compiled, `a schema id for ${subject} from ${this.#where}`, () => this.#identify(subject, compiled))
    );
  }

  newest(subject: string, schemas: readonly AvroSchema[]): AvroSchema {
    if (schemas.length === 0) throw new TailraceError('INVALID_SCHEMA', 'newest() needs at least one schema');
    const byFingerprint = new Map(schemas.map((schema) => [compile(schema).fingerprint, schema]));
    if (byFingerprint.size === 1) return schemas[0];
    const candidates = [...byFingerprint.keys()].sort();
    const key = `${candidates} ${subject}`;
    const newest =
      this.#newest.peek(key) ??
      this.#newest.wait(key, `the versions of ${subject} from ${this.#where}`, async () => {
        const versions = (await this.#api.versions(subject)).map((schema) => compile(schema).fingerprint);
        return versions.findLast((version) => byFingerprint.has(version)) ?? this.#highestId(schemas).fingerprint;
      });
    return byFingerprint.get(newest) as AvroSchema;
  }

  #highestId(schemas: readonly AvroSchema[]): Compiled {
    const idOf = (schema: AvroSchema): string => this.refOf(schema)?.hex ?? '';
    return compile(schemas.reduce((highest, schema) => (idOf(schema) >= idOf(highest) ? schema : highest)));
  }

  async #fetch(ref: SchemaRef): Promise<AvroSchema> {
    try {
      const schema = await this.#api.schema(ref);
      // Compiled here, so that an invalid schema is refused once and not for each record.
      compile(schema);
      if (typeof schema === 'object') this.#refs.set(schema, ref);
      return schema;
    } catch (cause) {
      if (!(cause instanceof Refusal || hasCode(cause, 'INVALID_SCHEMA'))) throw cause;
      const message = `Schema ${refText(ref)} is unknown to ${this.#where}, or unusable: ${messageOf(cause)}`;
      throw new TailraceError('UNREADABLE', message, { cause });
    }
  }

  async #identify(subject: string, schema: Compiled): Promise<number> {
    try {
      return await this.#api.id(subject, schema.text, this.#registers);
    } catch (cause) {
      if (!(cause instanceof Refusal)) throw cause;
      const fix = this.#registers
        ? "Make the schema compatible with the subject's earlier versions, or change the subject's compatibility level."
        : 'Register it there first, or drop `register: false`.';
      const message = `No id for the schema under ${subject} from ${this.#where}: ${cause.message}. ${fix}`;
      throw new TailraceError('SCHEMA_REJECTED', message, { cause });
    }
  }
}
