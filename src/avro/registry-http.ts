import { unescape as percentDecode } from 'node:querystring';
import { messageOf, TailraceError } from '../errors.ts';

export interface Credentials {
  /** For basic authentication, with `password`. Both may stand in the URL instead. */
  readonly username?: string;
  readonly password?: string;
  /** A bearer token, or a function that is asked for one before each request. Default: TAILRACE_REGISTRY_TOKEN. */
  readonly token?: string | (() => string | Promise<string>);
}

/** The registry did not answer, but may later. */
export class Outage extends Error {}

/** The registry itself said no. */
export class Refusal extends Error {}

interface Reply {
  readonly status: number;
  readonly ok: boolean;
  readonly json: { readonly error_code?: number; readonly message?: string } | undefined;
}

const TIMEOUT_MS = 10_000;
const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';

/** Single requests to a registry. Its job is to tell a real "no such schema" from an outage or a wrong address. */
export class RegistryHttp {
  /** Free of credentials, so fit for messages. */
  readonly url: string;
  readonly #credentials: Credentials;
  readonly #probes: readonly string[];
  #answeredPath: string | undefined;

  /** `probes` are paths of which a working registry serves at least one. */
  constructor(url: string, credentials: Credentials, probes: readonly string[]) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined;
    if (parsed?.protocol !== 'http:' && parsed?.protocol !== 'https:') {
      throw new TailraceError(
        'INVALID_SETTING',
        'The schema registry must be an http or https URL, as in http://host:8081',
      );
    }
    this.url = `${parsed.origin}${parsed.pathname.replace(/\/+$/, '')}`;
    this.#probes = probes;
    this.#credentials = {
      username: credentials.username ?? percentDecode(parsed.username),
      password: credentials.password ?? percentDecode(parsed.password),
      token: credentials.token,
    };
  }

  /** Gets `path`, or posts `body` to it. */
  async request<Answer>(path: string, body?: object): Promise<Answer> {
    let reply = await this.#send(path, body);
    // A proxy with no registry behind it says 404 too. Believing that would send good records to the audit topic.
    if (reply.status === 404 && Math.floor((reply.json?.error_code ?? 0) / 100) !== 404) {
      await this.#proveRegistry();
      reply = await this.#send(path, body);
    }
    if (!reply.ok) throw new Refusal(reply.json?.message ?? `HTTP ${reply.status}`);
    if (reply.json === undefined) throw this.#noRegistry();
    if (!body) this.#answeredPath = path;
    return reply.json as Answer;
  }

  async #proveRegistry(): Promise<void> {
    for (const path of this.#answeredPath ? [this.#answeredPath] : this.#probes) {
      const { ok, json } = await this.#send(path);
      if (ok && json !== undefined) return;
    }
    throw this.#noRegistry();
  }

  #noRegistry(): Error {
    if (this.#answeredPath) return new Outage('something other than the registry answers at its address');
    const hint = "Give its base URL; Apicurio's ends in /apis/ccompat/v6 or /apis/ccompat/v7.";
    return new TailraceError(
      'INVALID_SETTING',
      `No Confluent-compatible schema registry answers at ${this.url}. ${hint}`,
    );
  }

  async #send(path: string, body?: object): Promise<Reply> {
    const { status, ok, text } = await this.#exchange(path, body).catch((cause) => {
      throw new Outage(messageOf(cause?.cause?.code ?? cause?.cause ?? cause), { cause });
    });
    if (status === 401 || status === 403) {
      const fix =
        'Give a user and password in its URL, or a token in TAILRACE_REGISTRY_TOKEN, with the right to do so.';
      const what = `${body ? 'POST' : 'GET'} ${path} with HTTP ${status}`;
      throw new TailraceError('ACCESS_DENIED', `The schema registry at ${this.url} refused ${what}. ${fix}`);
    }
    if (status >= 500 || status === 408 || status === 429) throw new Outage(`HTTP ${status}`);
    return { status, ok, json: parseOrUndefined(text) };
  }

  async #exchange(path: string, body?: object): Promise<{ status: number; ok: boolean; text: string }> {
    const headers = { accept: `${MEDIA_TYPE}, application/json, */*`, ...(await this.#authorization()) };
    const response = await fetch(this.url + path, {
      headers,
      signal: AbortSignal.timeout(TIMEOUT_MS),
      ...(body && { method: 'POST', body: JSON.stringify(body), headers: { ...headers, 'content-type': MEDIA_TYPE } }),
    });
    return { status: response.status, ok: response.ok, text: await response.text() };
  }

  async #authorization(): Promise<{ authorization?: string }> {
    const {
      username,
      password,
      token = username ? undefined : process.env.TAILRACE_REGISTRY_TOKEN,
    } = this.#credentials;
    const bearer = (typeof token === 'function' ? await token() : token)?.trim();
    // fetch would quote a malformed header in its error.
    if (bearer && /[^\x21-\x7e]/.test(bearer)) throw new Error('the token holds a character that HTTP does not allow');
    if (bearer) return { authorization: `Bearer ${bearer}` };
    return username ? { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}` } : {};
  }
}

function parseOrUndefined(text: string): Reply['json'] {
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return undefined;
  }
}
