import { messageOf } from '../../errors.ts';
import { TailraceError } from '../../index.ts';
import type { Endpoint } from './endpoint.ts';

/** Above the minute for which the server itself waits for a shard. */
const TIMEOUT_MS = 90_000;

export interface ServerError {
  readonly type?: string;
  readonly reason?: string;
  readonly caused_by?: ServerError;
}

/** Of a request, or of one item in a bulk request. */
export interface Outcome {
  readonly status: number;
  readonly error?: ServerError;
}

export interface Reply<Body> extends Outcome {
  /** Undefined unless the request succeeded. */
  readonly body?: Body;
}

/** The little of HTTP that Elasticsearch and OpenSearch share. Their own clients each refuse the other's server. */
export class SearchClient {
  readonly #endpoint: Endpoint;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  /** Text is sent as lines of JSON. It throws for a status that is neither a success nor `expected`. */
  async call<Body>(
    method: string,
    index: string,
    path: string,
    content?: object | string,
    expected: readonly number[] = [],
  ): Promise<Reply<Body>> {
    const { status, ok, text } = await this.#exchange(method, `/${encodeURIComponent(index)}${path}`, content);
    const body = parsed(text);
    if (ok && body) return { status, body: body as Body };
    const reply = { status, error: typeof body?.error === 'object' ? body.error : undefined };
    if (expected.includes(status)) return reply;
    throw failureOf(reply);
  }

  async #exchange(
    method: string,
    path: string,
    content?: object | string,
  ): Promise<{ status: number; ok: boolean; text: string }> {
    const { url, authorization } = this.#endpoint;
    const isLines = typeof content === 'string';
    const type = isLines ? 'application/x-ndjson' : 'application/json';
    try {
      const response = await fetch(url + path, {
        method,
        headers: { 'content-type': type, ...(authorization && { authorization }) },
        body: isLines ? content : JSON.stringify(content),
        redirect: 'manual',
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      return { status: response.status, ok: response.ok, text: await response.text() };
    } catch (error) {
      throw new Error(`The search server at ${url} did not answer: ${messageOf((error as Error).cause ?? error)}`);
    }
  }
}

/** A proxy answers in HTML, which may echo the request's headers and so is never shown. */
function parsed(text: string): { error?: ServerError } | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function reasonOf({ type, reason, caused_by: cause }: ServerError): string {
  return `${type}: ${reason}${cause ? ` (${reasonOf(cause)})` : ''}`;
}

/** What no retry can mend stops the application. A block on an index is a 403 too, but gets lifted. */
export function failureOf({ status, error }: Outcome): Error {
  if (status === 401 || (status === 403 && error?.type !== 'cluster_block_exception')) {
    const fix = 'Check the credentials, and that they may read, write and manage the index and <index>.tailrace.';
    return new TailraceError('ACCESS_DENIED', `The search server refused access (${status}). ${fix}`);
  }
  return new Error(`The search server answered ${status}${error ? `, ${reasonOf(error)}` : ' with no result'}`);
}
