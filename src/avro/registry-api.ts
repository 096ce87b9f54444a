import { parseExact } from '../codecs/exact-json.ts';
import { messageOf } from '../errors.ts';
import { refText, type SchemaRef } from './framing.ts';
import { type Credentials, Refusal, RegistryHttp } from './registry-http.ts';
import type { AvroSchema } from './schema.ts';
import { invalidSchema, type SchemaNode, schemaTree, selfContained } from './schema-tree.ts';

interface SchemaReply {
  readonly schema: string;
  readonly schemaType?: string;
  readonly references?: readonly { readonly subject: string; readonly version: number }[] | null;
}

interface ApicurioReference {
  readonly groupId?: string | null;
  readonly artifactId: string;
  readonly version: string;
}

const APICURIO_COMPATIBLE = /\/apis\/ccompat\/v\d+$/;

const subjectPath = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;

/** The registry's routes, one attempt at each. Schemas come back self-contained. */
export class RegistryApi {
  readonly url: string;
  readonly #http: RegistryHttp;
  /** Apicurio's compatible routes count content ids. Only its own routes know global ids. */
  readonly #apicurio: RegistryHttp | undefined;

  constructor(url: string, credentials: Credentials) {
    this.#http = new RegistryHttp(url, credentials, ['/subjects', '/schemas/ids/1']);
    this.url = this.#http.url;
    if (APICURIO_COMPATIBLE.test(this.url)) {
      const native = new URL(url);
      native.pathname = new URL(this.url).pathname.replace(APICURIO_COMPATIBLE, '/apis/registry/v2');
      this.#apicurio = new RegistryHttp(native.href, credentials, ['/system/info']);
    }
  }

  async schema(ref: SchemaRef): Promise<AvroSchema> {
    if (ref.kind === 'globalId' && this.#apicurio)
      return selfContained(await apicurioTree(this.#apicurio, refText(ref)));
    return selfContained(await this.#tree(`/schemas/${ref.kind === 'guid' ? 'guids' : 'ids'}/${refText(ref)}`));
  }

  /** Oldest first. */
  async versions(subject: string): Promise<AvroSchema[]> {
    const path = `${subjectPath(subject)}/versions`;
    const listed = await this.#http.request<number[]>(path).catch(unlessRefused);
    const schemas: AvroSchema[] = [];
    // Where the list is not served, versions are counted up to the first that is missing.
    for (const version of listed?.toSorted((a, b) => a - b) ?? countFromOne()) {
      const tree = await this.#tree(`${path}/${version}`).catch(unlessRefused);
      if (tree) schemas.push(selfContained(tree));
      else if (!listed) break;
    }
    return schemas;
  }

  /** The id of `schema` under `subject`. With `register`, it is added if it is new. */
  async id(subject: string, schema: string, register: boolean): Promise<number> {
    const path = register ? `${subjectPath(subject)}/versions` : subjectPath(subject);
    const { id } = await this.#http.request<{ id?: number }>(path, { schema });
    if (typeof id !== 'number') throw new Refusal('its reply has no id');
    return id;
  }

  async #tree(path: string, named: Map<string, SchemaNode> = new Map(), seen = new Set<string>()): Promise<SchemaNode> {
    const { schema, schemaType, references } = await this.#http.request<SchemaReply>(path);
    if ((schemaType ?? 'AVRO') !== 'AVRO') throw new Refusal(`it is a ${schemaType} schema, not Avro`);
    for (const { subject, version } of references ?? []) {
      const referenced = `${subjectPath(subject)}/versions/${version}`;
      if (!seen.has(referenced)) await this.#tree(referenced, named, seen.add(referenced));
    }
    return schemaTree(parseSchema(schema), named);
  }
}

/** Follows references itself, since Apicurio 2.3 accepts `dereference=true` and leaves them as they are. */
async function apicurioTree(
  http: RegistryHttp,
  globalId: string,
  named: Map<string, SchemaNode> = new Map(),
  seen: Set<string> = new Set(),
): Promise<SchemaNode> {
  const path = `/ids/globalIds/${globalId}`;
  const schema = await http.request<AvroSchema>(path);
  // Releases that are older than references lack the route.
  const references = await http.request<ApicurioReference[]>(`${path}/references`).catch(unlessRefused);
  for (const { groupId, artifactId, version } of references ?? []) {
    const [group, artifact, number] = [groupId ?? 'default', artifactId, version].map(encodeURIComponent);
    const meta = await http.request<{ globalId: number }>(
      `/groups/${group}/artifacts/${artifact}/versions/${number}/meta`,
    );
    const id = String(meta.globalId);
    if (!seen.has(id)) await apicurioTree(http, id, named, seen.add(id));
  }
  return schemaTree(schema, named);
}

function parseSchema(text: string): AvroSchema {
  try {
    return parseExact(text) as AvroSchema;
  } catch (cause) {
    throw invalidSchema(messageOf(cause), { cause });
  }
}

function unlessRefused(error: unknown): undefined {
  if (!(error instanceof Refusal)) throw error;
}

function* countFromOne(): Generator<number> {
  for (let count = 1; ; count++) yield count;
}
